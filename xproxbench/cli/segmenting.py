"""Segment one file."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import Shape, to_host
from ..backend.switch import use_kernels
from ..files import conversions, reading, unconverged, writing
from ..files.axes import in_stored_order, sizes_in_words
from ..files.limits import MAX_PIXELS
from ..files.picture import SAMPLES, Picture
from ..files.psf import Psf
from ..models.segmentation.border import live_part, margins_for
from ..models.segmentation.segment import restore_and_segment
from .device import Device
from .geometry import spacing_of
from .layout import Layout
from .measuring import noise_of
from .observed import check_finite
from .outcome import Outcome, Watcher, attending_to
from .solving import reporting

_ARRAYS = 50
# The model needs some noise. A whole number's rounding has this much.
_ROUNDING_NOISE = 12**-0.5
_ROUNDED_MEAN = 1e-6


@dataclass(frozen=True)
class Segmenting:
    """All that the flags of `segment` say."""

    psf: Psf | None = None
    sigma: float | None = None
    regions: int = 2
    #: For z, y and x. By default it is the file's.
    spacing: tuple[float, ...] | None = None
    #: Further keywords of `restore_and_segment`.
    keywords: dict[str, Any] = field(default_factory=dict)
    #: Where to write the result's "x", "shape_map" and "scale_map".
    more: dict[str, Path] = field(default_factory=dict)
    device: Device = field(default_factory=Device)
    axes: str | None = None
    array: str | None = None
    max_pixels: int = MAX_PIXELS
    force: bool = False


def segment_file(
    job: Segmenting, source: Path, target: Path, watch: Watcher | None = None
) -> Outcome:
    targets, file = [target, *job.more.values()], reading.located(source)[0]
    if len({place.resolve() for place in targets}) < len(targets):
        raise ValueError("each result needs a name of its own")
    forced = {place: job.force or unconverged.is_marked(place) for place in targets}
    for place in targets:
        writing.check_target(place, forced[place])
    with attending_to(source, target) as outcome, use_kernels(job.device.kernels):
        limit = job.device.limit(job.max_pixels, _ARRAYS)
        limit = writing.limit_for(target, limit, "8")
        picture = _in_grey(reading.read(source, limit, array=job.array, axes=job.axes))
        if picture.has_blanks:
            raise ValueError("it has blank values, which segment cannot leave out")
        layout = Layout.of(picture.pixels.shape, picture.axes, slices=False)
        floats = job.device.dtype_for(picture.pixels.dtype)
        labels = _map_like(picture, np.zeros(picture.pixels.shape, np.uint8))
        more = {name: np.zeros(picture.pixels.shape, floats) for name in job.more}
        likes = {name: picture if name == "x" else _map_like(picture, more[name]) for name in more}
        for place, like in zip(targets, (labels, *likes.values()), strict=True):
            if like is not picture and place.exists() and place.samefile(file):
                raise ValueError(f"replacing {place} would lose its image; write another file")
            writing.check_holds(place, picture.shape, like, None, file)
        space = tuple(picture.axes[k] for k in layout.spatial)
        psf = job.psf and job.psf.along(space)
        if psf:
            outcome.record_psf(psf, space, layout.space)
        spacing = spacing_of(space, job.spacing and in_stored_order(job.spacing, space))
        if spacing and not job.spacing:
            outcome.note(f"outlines are measured in its voxel size ({sizes_in_words(space)})")
        own = replace(job, psf=psf, spacing=spacing)
        for part in layout.parts:
            values = layout.read(picture.pixels, part)[0]
            results = _segmented(own, values, picture.white, outcome, watch)
            for name, whole in (more | {"labels": labels.pixels}).items():
                layout.read(whole, part)[0] = results[name]
        outcome.regions = [float(np.mean(labels.pixels == k)) for k in range(job.regions)]
        outcome.note(*picture.remarks)
        if job.keywords.get("wavelet"):
            outcome.note("the labels and maps are those of wavelet coefficients, not of pixels")
        for name, place in job.more.items():
            outcome.note(*writing.write(likes[name], more[name], place, forced[place]))
            outcome.mark(source, place)
        # Last, since a batch takes the labels for the mark of a finished file.
        step = 255 // max(job.regions - 1, 1) if writing.format_of(target).is_viewed else 1
        shown = step * labels.pixels.astype(floats)
        outcome.note(*writing.write(labels, shown, target, forced[target]))
        outcome.mark(source, target)
    return outcome


def _segmented(
    job: Segmenting, values: np.ndarray, white: int | None, outcome: Outcome, watch: Watcher | None
) -> dict[str, np.ndarray]:
    """Return one image's results by their names. The first image gives the noise of all."""
    check_finite(y := job.device.put(values))
    psf = job.psf.for_shape(y.shape) if job.psf else np.ones((1,) * y.ndim)
    offset = _offset(values, has_wavelet := bool(job.keywords.get("wavelet")))
    y = job.device.put((values - np.float64(offset)).astype(y.dtype))
    keywords: dict[str, Any] = {
        "boundary": "periodic" if has_wavelet else _boundary(y.shape, psf.shape),
        "spacing": job.spacing,
    }
    outcome.sigma = outcome.sigma or job.sigma
    if outcome.sigma is None:
        least = _ROUNDING_NOISE if white else 1e-4 * float(y.std())
        outcome.sigma = max(noise_of(y[None, ...], None, "white").sigma, least) or 1.0
    callback = reporting(watch, "segmenting")
    result = restore_and_segment(
        y, psf, outcome.sigma, job.regions, callback=callback, **keywords | job.keywords
    )
    has_tol = bool(job.keywords.get("tol"))
    outcome.record_solve(result.iterations, result.converged if has_tol else None, has_tol)
    results = {name: to_host(getattr(result, name)) for name in ("labels", *job.more)}
    # A pulse passes no constant, but unsigned samples need one to store speckle.
    if "x" in results and (white or math.isclose(psf.sum(), 1, rel_tol=1e-3)):
        results["x"] = results["x"] + offset
    return results


def _offset(values: np.ndarray, has_wavelet: bool) -> float:
    """Speckle lies around zero, and a photograph starts there, whatever constant a file adds."""
    if has_wavelet:
        return float(values.min())
    live = values[live_part(values)]
    mean = float(live.mean(dtype=np.float64))
    return mean if abs(mean) > _ROUNDED_MEAN * (float(live.max()) - float(live.min())) else 0.0


def _boundary(shape: Shape, psf_shape: Shape) -> str:
    """Assume nothing beyond the frame, unless the margin that this takes would outweigh it."""
    extents = (n + 2 * margin for n, margin in zip(shape, margins_for(psf_shape), strict=True))
    return "valid" if math.prod(shape) < math.prod(extents) < 2 * math.prod(shape) else "periodic"


def _in_grey(picture: Picture) -> Picture:
    if picture.pixels.shape[-1] == 1:
        return picture
    grey = conversions.brightness(replace(picture, alpha=None))[..., None]
    return picture.remarking(
        "it is segmented in grey",
        pixels=picture.quantised(grey),
        axes=(*picture.axes[:-1], SAMPLES),
        colour="grey",
        channel_axis=None,
        channel_names=(),
        profile=None,
        records=tuple(replace(r, format=None) if r.is_of_values else r for r in picture.records),
    )


def _map_like(picture: Picture, values: np.ndarray) -> Picture:
    """Return a picture of other values, which lie where this one's do."""
    return Picture(
        values,
        picture.axes,
        picture.channel_axis if picture.alpha is None else None,
        affine=picture.affine,
        resolution=picture.resolution,
        per_inch=picture.per_inch,
        records=tuple(one for one in picture.records if not one.is_of_values),
    )
