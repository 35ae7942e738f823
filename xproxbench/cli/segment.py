"""`xproxbench segment`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from . import flags
from .flags import FILES, MODEL, given, option
from .output import checking_flags, one_line_errors

EXAMPLES = """Examples:

xproxbench segment frame.npy -o labels.png --blur pulse.csv

xproxbench segment frame.tif -o labels.tif --regions 3 --restored sharp.tif --set shape_weight=4
"""

# These have flags of their own.
_TAKEN = ("y", "psf", "sigma", "regions", "boundary", "wavelet", "seed", "tol", "max_iter")


def segment(
    inputs: flags.Inputs,
    out: flags.Out,
    regions: Annotated[int, option(MODEL, "The number of labels, up to 6.")] = 2,
    wavelet: Annotated[
        str | None,
        option(
            MODEL,
            "For a photograph: put the prior on the coefficients of this wavelet, such as db4.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        option(
            MODEL,
            "Set another keyword of restore_and_segment, such as shape_weight=4 or "
            "shape_bounds=0.1/3.",
            "--set",
            metavar="NAME=VALUE",
        ),
    ] = None,
    spacing: flags.Spacing = None,
    sigma: flags.Sigma = None,
    blur: flags.Psf = None,
    boundary: flags.Edges = None,
    tol: flags.Tol = None,
    max_iter: flags.MaxIter = None,
    seed: flags.Seed = 0,
    backend: flags.Library = flags.Backend.numpy,
    precision: flags.Floats = None,
    no_kernels: flags.NoKernels = False,
    scheduler: flags.Scheduler = None,
    restored: Annotated[Path | None, option(FILES, "Also write the deblurred image.")] = None,
    shape_map: Annotated[
        Path | None,
        option(FILES, "Also write the map of the generalised Gaussian's shape parameter."),
    ] = None,
    scale_map: Annotated[
        Path | None, option(FILES, "Also write the map of its scale parameter.")
    ] = None,
    axes: flags.Axes = None,
    array: flags.ArrayName = None,
    suffix: flags.Suffix = None,
    max_pixels: flags.MaxPixels = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Deblur a speckled image, such as an ultrasound frame, and write its regions' labels."""
    with one_line_errors(), checking_flags():
        from ..backend import checks
        from ..files.axes import checked_letters
        from ..models.segmentation.labels import MOST_REGIONS
        from ..models.segmentation.segment import restore_and_segment
        from . import each_file, keywords, pairing
        from .device import Device
        from .segmenting import Segmenting, segment_file

        limit = each_file.checked_numbers(max_pixels, tol=tol)
        if not 1 <= regions <= MOST_REGIONS:
            raise ValueError(f"--regions must be from 1 to {MOST_REGIONS}, got {regions}")
        more = given(x=restored, shape_map=shape_map, scale_map=scale_map)
        if more and pairing.is_batch(inputs, out):
            raise ValueError("--restored, --shape-map and --scale-map are for a single image")
        job = Segmenting(
            psf=each_file.psf_of(blur, limit),
            sigma=None if sigma is None else checks.positive(sigma, "--sigma"),
            regions=regions,
            spacing=each_file.spacing_of(spacing),
            keywords=keywords.parsed(
                settings or [], restore_and_segment, "--set", (*_TAKEN, "spacing", "callback")
            )
            | given(
                boundary=boundary and boundary.value,
                wavelet=wavelet,
                seed=seed,
                tol=tol,
                max_iter=max_iter,
            ),
            more={name: place.absolute() if scheduler else place for name, place in more.items()},
            device=Device(backend.value, precision and precision.value, not no_kernels),
            axes=axes and checked_letters(axes),
            array=array,
            max_pixels=limit,
            force=force,
        )
        request = each_file.Request(inputs, out, suffix, force, scheduler, json, job.device)
    with one_line_errors():
        each_file.run(request, partial(segment_file, job))
