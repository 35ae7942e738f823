"""Segment one file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import to_host
from ..backend.switch import use_kernels
from ..files import conversions, reading, writing
from ..files.limits import MAX_PIXELS
from ..files.picture import Picture
from ..files.psf import Psf
from ..models.segmentation.segment import restore_and_segment
from .device import Device
from .measuring import noise_of
from .observed import check_finite
from .outcome import Outcome, Watcher, attending_to
from .solving import reporting

_ARRAYS = 50
# The model needs some noise. A whole number's rounding has this much.
_ROUNDING_NOISE = 12**-0.5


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
        y = job.device.put(picture.pixels[..., 0])
        check_finite(y)
        # Speckle lies around zero, which unsigned samples can only store with an offset.
        offset = float(y.mean()) if picture.white and not job.keywords.get("wavelet") else 0.0
        outcome.sigma = job.sigma
        if job.sigma is None:
            least = _ROUNDING_NOISE if picture.white else 1e-4 * float(y.std())
            outcome.sigma = max(noise_of(y[None, ...], None, "white").sigma, least) or 1.0
        result = restore_and_segment(
            y - offset,
            job.psf.for_shape(y.shape) if job.psf else np.ones((1,) * y.ndim),
            outcome.sigma or 0.0,
            job.regions,
            callback=reporting(watch, "segmenting"),
            **job.keywords,
        )
        labels = to_host(result.labels)
        outcome.regions = [float(np.mean(labels == k)) for k in range(job.regions)]
        outcome.iterations = result.iterations
        outcome.converged = result.converged if job.keywords.get("tol") else None
        outcome.note(*picture.remarks)
        if job.keywords.get("wavelet"):
            outcome.note("the labels and maps are those of wavelet coefficients, not of pixels")
        for name, place in job.more.items():
            values = to_host(getattr(result, name))[..., None]
            like = picture if name == "x" else _map_like(picture, values)
            values = values + offset if name == "x" else values
            outcome.note(*writing.write(like, values, place, job.force))
        # Last, since a batch takes the labels for the mark of a finished file.
        step = 255 // max(job.regions - 1, 1) if writing.format_of(target).keeps else 1
        levels = (step * labels).astype(np.uint8)[..., None]
        like = _map_like(picture, levels)
        outcome.note(*writing.write(like, levels.astype(np.float32), target, job.force))
    return outcome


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
