"""Segment one file."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import Shape, to_host
from ..backend.switch import use_kernels
from ..files import conversions, reading, writing
from ..files.limits import MAX_PIXELS
from ..files.picture import Picture
from ..files.psf import Psf
from ..models.segmentation.border import live_part, margins_for
from ..models.segmentation.segment import restore_and_segment
from .device import Device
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
    #: Further keywords of `restore_and_segment`.
    keywords: dict[str, Any] = field(default_factory=dict)
    #: Where to write the result's "x", "shape_map" and "scale_map".
    more: dict[str, Path] = field(default_factory=dict)
    device: Device = field(default_factory=Device)
    max_pixels: int = MAX_PIXELS
    force: bool = False


def segment_file(
    job: Segmenting, source: Path, target: Path, watch: Watcher | None = None
) -> Outcome:
    targets = [target, *job.more.values()]
    if len({place.resolve() for place in targets}) < len(targets):
        raise ValueError("each result needs a name of its own")
    for place in targets:
        writing.check_target(place, job.force)
    with attending_to(source, target) as outcome, use_kernels(job.device.kernels):
        picture = _in_grey(reading.read(source, job.device.limit(job.max_pixels, _ARRAYS)))
        for place in targets:
            writing.check_holds(place, picture.shape, picture, None)
        values = picture.pixels[..., 0]
        check_finite(y := job.device.put(values))
        psf = job.psf.for_shape(y.shape) if job.psf else np.ones((1,) * y.ndim)
        offset = _offset(values, has_wavelet := bool(job.keywords.get("wavelet")))
        y = job.device.put((values - np.float64(offset)).astype(y.dtype))
        keywords: dict[str, Any] = {
            "boundary": "periodic" if has_wavelet else _boundary(y.shape, psf.shape)
        }
        outcome.note(*(job.psf.remarks if job.psf else ()))
        outcome.sigma = job.sigma
        if job.sigma is None:
            least = _ROUNDING_NOISE if picture.white else 1e-4 * float(y.std())
            outcome.sigma = max(noise_of(y[None, ...], None, "white").sigma, least) or 1.0
        result = restore_and_segment(
            y,
            psf,
            outcome.sigma or 0.0,
            job.regions,
            callback=reporting(watch, "segmenting"),
            **keywords | job.keywords,
        )
        labels = to_host(result.labels)
        outcome.regions = [float(np.mean(labels == k)) for k in range(job.regions)]
        outcome.iterations = result.iterations
        outcome.converged = result.converged if job.keywords.get("tol") else None
        outcome.note(*picture.remarks)
        if has_wavelet:
            outcome.note("the labels and maps are those of wavelet coefficients, not of pixels")
        for name, place in job.more.items():
            values = to_host(getattr(result, name))[..., None]
            like = picture if name == "x" else _map_like(picture, values)
            # A pulse passes no constant, but unsigned samples need one to store speckle.
            keeps_offset = picture.white or math.isclose(psf.sum(), 1, rel_tol=1e-3)
            values = values + offset if name == "x" and keeps_offset else values
            outcome.note(*writing.write(like, values, place, job.force))
        # Last, since a batch takes the labels for the mark of a finished file.
        step = 255 // max(job.regions - 1, 1) if writing.format_of(target).keeps else 1
        levels = (step * labels).astype(np.uint8)[..., None]
        like = _map_like(picture, levels)
        outcome.note(*writing.write(like, levels.astype(np.float32), target, job.force))
    return outcome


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
        colour="grey",
        channel_axis=None,
        profile=None,
        native={},
    )


def _map_like(picture: Picture, values: np.ndarray) -> Picture:
    return Picture(values, resolution=picture.resolution, per_inch=picture.per_inch)
