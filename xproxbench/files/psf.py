"""A point spread function: by name, as a picture, or as a table."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import conversions, reading
from .limits import Limit
from .table import read_table

_GAUSSIAN_REACH = 4
# Below this share of its magnitudes, the sum says nothing of a PSF's scale.
_LEAST_SUM = 0.25
_FAINT_MIDDLE = 0.5


@dataclass(frozen=True, eq=False)
class Psf:
    """Either `values`, or a `kind` with one width, or one for each axis, in pixels."""

    values: np.ndarray | None = None
    kind: str = ""
    widths: tuple[float, ...] = ()

    @property
    def remarks(self) -> tuple[str, ...]:
        if self.values is None or not _peaks_in_the_corners(np.abs(self.values).squeeze()):
            return ()
        return (
            "the PSF peaks in its corners, as an FFT stores it, but it is used as if centred; "
            "numpy.fft.fftshift would centre it",
        )

    def for_shape(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return it with one axis for each of `shape`. A plane blurs each plane of a volume."""
        if self.values is None:
            return self._made(shape)
        values = self.values.squeeze() if self.values.ndim > len(shape) else self.values
        if values.ndim > len(shape):
            raise ValueError(f"the PSF has {values.ndim} axes, but the image has {len(shape)}")
        return values.reshape((1,) * (len(shape) - values.ndim) + values.shape)

    def _made(self, shape: tuple[int, ...]) -> np.ndarray:
        if len(self.widths) not in (1, len(shape)):
            raise ValueError(
                f"--blur has {len(self.widths)} widths, but the image has {len(shape)} axes"
            )
        profiles = []
        for width, extent in zip(np.broadcast_to(self.widths, len(shape)), shape, strict=True):
            if extent == 1 or width == 0:
                profiles.append(np.ones(1))
            elif width * (1 if self.kind == "box" else 2) > extent:
                raise ValueError(f"--blur {self.kind}:{width:g} is wider than the image")
            elif self.kind == "box":
                profiles.append(np.ones(int(width)))
            else:
                reach = min(math.ceil(_GAUSSIAN_REACH * width), (extent - 1) // 2)
                profiles.append(
                    np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 1e-3)) ** 2)
                )
        values = functools.reduce(np.multiply.outer, profiles)
        return np.asarray(values / values.sum())


def _peaks_in_the_corners(sizes: np.ndarray) -> bool:
    if not sizes.ndim or min(sizes.shape) < 3:
        return False
    peak = np.unravel_index(np.argmax(sizes), sizes.shape)
    middle = tuple(slice(n // 2 - n // 8, n // 2 + n // 8 + 1) for n in sizes.shape)
    is_at_an_end = all(k in (0, n - 1) for k, n in zip(peak, sizes.shape, strict=True))
    return is_at_an_end and bool(sizes[middle].max() < _FAINT_MIDDLE * sizes.max())


def read_psf(text: str, limit: Limit) -> Psf:
    kind, colon, widths = text.partition(":")
    if kind.lower() in ("gaussian", "box") and (colon or not Path(text).exists()):
        return Psf(kind=kind.lower(), widths=_widths(widths, kind.lower() == "box"))
    file = Path(text)
    if colon and not file.exists():
        raise ValueError(f"--blur takes gaussian:1.5, box:3 or a file, got {text!r}")
    try:
        picture = reading.read(file, limit)
        values = conversions.brightness(picture, page=0)
    except reading.NotAnImage:
        values = read_table(file)
    if not np.isfinite(values).all():
        raise ValueError(f"{file} holds NaN or infinity")
    if not values.any():
        raise ValueError(f"{file} is zero everywhere, and so is no PSF")
    # One whose entries cancel, as an ultrasound pulse's do, is used as it is.
    is_a_blur = values.sum() > _LEAST_SUM * np.abs(values).sum()
    return Psf(values / values.sum() if is_a_blur else values)


def _widths(text: str, whole: bool) -> tuple[float, ...]:
    try:
        widths = tuple(map(float, text.split(",")))
    except ValueError:
        widths = (math.nan,)
    if not all(0 <= w < math.inf and not (whole and w % 1) for w in widths) or not any(widths):
        example = "whole widths, such as box:3" if whole else "widths, such as gaussian:1.5"
        raise ValueError(f"--blur takes positive {example}; got {text!r}")
    return widths
