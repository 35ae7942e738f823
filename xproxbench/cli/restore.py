"""`xproxbench restore`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from . import flags
from .flags import DEGRADATION, FILES, MODEL, SOLVING, WHERE, given, numbers, option
from .output import checking_flags, one_line_errors

EXAMPLES = """Examples:

xproxbench restore noisy.png -o clean.png

xproxbench restore soft.tif -o sharp.tif --blur gaussian:1.5

xproxbench restore scan.jpg -o mended.png --mask scratches.png --regularizer tgv

xproxbench restore counts.tif -o out.tif --loss poisson --regularizer hessian

xproxbench restore stack.tif -o out.tif --spacing 3,1,1 --refit

xproxbench restore scan.h5:raw -o clean.ome.tif --axes tzyx --blur beads.mat:psf

xproxbench restore ct_series -o ct.nii.gz

xproxbench restore photos -o restored --scheduler local --json

xproxbench restore huge.zarr -o clean.zarr --weight 12
"""


class Depth(StrEnum):
    eight = "8"
    sixteen = "16"
    float = "float"


def restore(
    inputs: flags.Inputs,
    out: flags.Out,
    weight: Annotated[
        float | None,
        option(
            MODEL,
            "The weight of the regularizer, in the units of the pixel values. By default it is "
            "chosen from the data.",
        ),
    ] = None,
    regularizer: Annotated[
        list[str] | None,
        option(
            MODEL,
            "tv, tgv, nltv, groups, hessian or tikhonov, with the library's keywords, as in "
            "tv:huber=2 or tv:p=nuclear, or a sum such as tv+0.5*hessian. If the flag is "
            "repeated, the one with the least estimated error is taken. By default the command "
            "takes tv or a smoother one, and blends its result with that of a patch denoiser.",
            metavar="NAME",
        ),
    ] = None,
    thorough: Annotated[
        bool,
        option(
            MODEL,
            "Also try non-local TV when the regularizer is chosen, which is slower.",
            "--thorough",
        ),
    ] = False,
    loss: Annotated[
        str,
        option(
            MODEL,
            "The data term: l2 for Gaussian noise, poisson for counts, or l1 or huber:delta=D "
            "for outliers.",
            metavar="NAME",
        ),
    ] = "l2",
    radius: Annotated[
        str | None,
        option(
            MODEL,
            "Constrain the regularizer, in place of a weight. Give a number, or a share of its "
            "value on the input, such as 40%.",
            metavar="R",
        ),
    ] = None,
    residual: Annotated[
        str | None,
        option(
            MODEL,
            "Constrain the norm of the residual, in place of a weight. Give a number, or auto "
            "for the expected norm of the noise.",
            metavar="E",
        ),
    ] = None,
    bounds: Annotated[
        str | None,
        option(
            MODEL,
            "The lowest and highest value of a pixel, such as 0,255 or 0,inf.",
            metavar="LOW,HIGH",
        ),
    ] = None,
    refit: Annotated[
        bool,
        option(
            MODEL,
            "Refit the result, to recover the contrast that the regularizer removes.",
            "--refit",
        ),
    ] = False,
    penalty: Annotated[
        str | None, option(MODEL, "The refitting penalty: ho, hd, qo, qd, so or sd (the default).")
    ] = None,
    mode: Annotated[
        str | None, option(MODEL, "Refit in joint (default) or posterior mode.")
    ] = None,
    spacing: flags.Spacing = None,
    slices: Annotated[bool, option(MODEL, "Restore a stack plane by plane.", "--slices")] = False,
    sigma: flags.Sigma = None,
    noise: Annotated[
        flags.NoiseModel,
        option(DEGRADATION, "The noise model. auto takes the simplest one that fits the data."),
    ] = flags.NoiseModel.auto,
    blur: flags.Psf = None,
    boundary: flags.Edges = None,
    mask: Annotated[
        Path | None, option(DEGRADATION, "An image that is black where pixels are lost.")
    ] = None,
    upscale: Annotated[
        int,
        option(
            DEGRADATION,
            "Enlarge N times, treating the input as every Nth pixel of the result.",
            metavar="N",
        ),
    ] = 1,
    solver: Annotated[
        str | None,
        option(
            SOLVING,
            "The algorithm: auto, accelerated, pd (Chambolle-Pock), mlfbf, dr "
            "(Douglas-Rachford), gfb or gfb-graph (generalized forward-backward).",
        ),
    ] = None,
    method: Annotated[
        str,
        option(
            SOLVING, "How the constraint of --radius is met: auto, epigraph, direct or direct-sort."
        ),
    ] = "auto",
    tol: flags.Tol = None,
    max_iter: flags.MaxIter = None,
    risk: Annotated[
        str,
        option(
            SOLVING, "The estimated risk that the chosen weight minimises: projected or prediction."
        ),
    ] = "projected",
    probes: Annotated[
        int,
        option(
            SOLVING,
            "The number of random probes in the risk estimate. More give a steadier weight on a "
            "small image.",
        ),
    ] = 1,
    seed: flags.Seed = 0,
    backend: flags.Library = flags.Backend.numpy,
    precision: flags.Floats = None,
    no_kernels: flags.NoKernels = False,
    scheduler: flags.Scheduler = None,
    tile: Annotated[
        int | None,
        option(WHERE, "The side of a tile, when a Zarr store is denoised into another in tiles."),
    ] = None,
    channel_axis: Annotated[
        str,
        option(
            FILES,
            "The channel axis of an array that names no axes: a number, none or auto.",
            metavar="AXIS",
        ),
    ] = "auto",
    depth: Annotated[
        Depth | None,
        option(FILES, "The bit depth of the result. By default it is that of the input."),
    ] = None,
    axes: flags.Axes = None,
    array: flags.ArrayName = None,
    suffix: flags.Suffix = None,
    max_pixels: flags.MaxPixels = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Denoise, deblur or inpaint images. By default the noise and the weight are estimated."""
    with one_line_errors(), checking_flags():
        from ..backend import checks
        from ..files.axes import checked_letters
        from ..files.limits import Limit
        from ..files.reading import located
        from ..models.risk.estimate import RISKS
        from ..prox.refit import PENALTIES
        from . import each_file
        from .device import Device
        from .named_terms import NamedLoss, Prior
        from .recipe import Radius, Recipe
        from .restoring import is_tiled, restore_file

        refitting = given(
            penalty=penalty and checks.one_of(penalty, "--penalty", PENALTIES),
            mode=mode and checks.one_of(mode, "--mode", ("joint", "posterior")),
        )
        limit = each_file.checked_numbers(max_pixels, weight=weight, sigma=sigma, tol=tol)
        for name, count in given(max_iter=max_iter, tile=tile, probes=probes).items():
            checks.count(count, f"--{name.replace('_', '-')}")
        if mask:
            located(mask)[0].stat()
        recipe = Recipe(
            weight=weight,
            sigma=sigma,
            radius=None if radius is None else Radius(*_radius(radius)),
            residual=_residual(residual),
            bounds=None if bounds is None else _bounds(bounds),
            priors=tuple(Prior.named(text, Limit(limit)) for text in regularizer or ["tv"]),
            is_prior_open=not regularizer,
            noise=noise.value,
            thorough=thorough,
            loss=NamedLoss.named(loss, Limit(limit)),
            refit=refitting if refit or refitting else None,
            method=checks.one_of(method, "--method", ("auto", "epigraph", "direct", "direct-sort")),
            psf=each_file.psf_of(blur, limit),
            boundary=boundary.value if boundary else "valid",
            mask=mask.absolute() if mask and scheduler else mask,
            upscale=checks.count(upscale, "--upscale"),
            search=given(risk=checks.one_of(risk, "--risk", RISKS), probes=probes, seed=seed),
            solving=given(solver=solver, tol=tol, max_iter=max_iter),
            device=Device(backend.value, precision and precision.value, not no_kernels),
            spacing=each_file.spacing_of(spacing),
            slices=slices,
            channel_axis=_channel_axis(channel_axis),
            depth=depth and depth.value,
            axes=axes and checked_letters(axes),
            array=array,
            max_pixels=limit,
            tile=tile,
            force=force,
        )
        request = each_file.Request(inputs, out, suffix, force, scheduler, json, recipe.device)
    with one_line_errors():
        each_file.run(request, partial(restore_file, recipe), partial(is_tiled, recipe))


def _size(text: str, flag: str, example: str) -> float:
    (value,) = numbers(text, flag, example, 1)
    if not 0 <= value < float("inf"):
        raise ValueError(f"{flag} must be finite and not negative, got {text}")
    return value


def _radius(text: str) -> tuple[float, bool]:
    is_share = text.endswith("%")
    value = _size(text.removesuffix("%"), "--radius", "1e6 or 40%")
    return value / 100 if is_share else value, is_share


def _residual(text: str | None) -> Any:
    return text if text is None or text == "auto" else _size(text, "--residual", "500 or auto")


def _bounds(text: str) -> tuple[float, float]:
    low, high = numbers(text, "--bounds", "0,255", 2)
    if low > high:
        raise ValueError(f"--bounds takes the lower value first; got {text!r}")
    return low, high


def _channel_axis(text: str) -> Any:
    if text in ("auto", "none"):
        return None if text == "none" else text
    if not text.removeprefix("-").isdecimal():
        raise ValueError(f"--channel-axis takes an axis, none or auto; got {text!r}")
    return int(text)
