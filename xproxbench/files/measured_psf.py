"""Make a PSF fit for use as people have it: in FFT order, on an offset, off centre or too fine."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .request import shape_in_words

# Below this share of its magnitudes, the sum says nothing of a PSF's scale.
_LEAST_SUM = 0.25
# Moved out of FFT order, a PSF has less than this share of its moment of inertia.
_NARROWER = 0.55
# An offset is so many of the rim's deviations above zero, and so many below the peak. It is this
# share of the sum or more, and the median of the whole is within this share of the peak from it.
_ABOVE_ZERO, _BELOW_THE_PEAK, _OF_THE_SUM, _LEVEL = 3.0, 10.0, 0.1, 0.01
# A bead reaches as far as its local mean is so many deviations high, and these pixels beyond.
_SIGNIFICANT, _FRINGE = 3.0, 2
# Camera shake leaves a PSF off centre by up to about its radius, and its picture is shifted alike.
_RADII_OFF_CENTRE, _PIXELS_OFF_CENTRE = 1.5, 2.0


def is_a_blur(values: np.ndarray) -> bool:
    """One whose entries cancel, as an ultrasound pulse's do, is used as it is."""
    return bool(values.sum() > _LEAST_SUM * np.abs(values).sum())


def off_centre(values: np.ndarray) -> list[float]:
    """Return how far its centre of mass lies from index n // 2, and so shifts the result."""
    return [round(mean, 3) + 0 for mean, _ in _moments(values)]


def prepared(values: np.ndarray, factors: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Return it for pixels that are `factors` times as large, and what was done to it."""
    done = []
    if _peaks_in_the_corners(np.abs(values).squeeze()):
        values = np.fft.fftshift(values)
        done.append("moved from the corners, where an FFT stores it, to the middle")
    if is_a_blur(values) and (bead := _without_offset(values)):
        values, offset = bead
        done.append(f"freed of an offset of {offset:.4g}")
        done.append(f"cut to {shape_in_words(values.shape)} about its peak")
    elif is_a_blur(values) and any(shifts := _shifts_to_the_middle(values)):
        values = _centred_on(values, np.add(shifts, np.floor_divide(values.shape, 2)))
        done.append(f"centred, from ({', '.join(map(str, shifts))}) pixels off its middle")
    if max(factors) > 1:
        values = _binned(values, factors)
        done.append(f"binned by {shape_in_words(factors)} to the image's pixels")
    return values / values.sum() if is_a_blur(values) else values, done


def _moments(values: np.ndarray) -> list[tuple[float, float]]:
    """Return the mean and the variance of the place along each axis, from index n // 2."""
    mass, found = values if is_a_blur(values) else np.abs(values), []
    for axis, extent in enumerate(mass.shape):
        shares = np.moveaxis(mass, axis, 0).reshape(extent, -1).sum(axis=1) / mass.sum()
        mean = float(shares @ (places := np.arange(extent) - extent // 2))
        found.append((mean, max(float(shares @ (places - mean) ** 2), 0.0)))
    return found


def _peaks_in_the_corners(sizes: np.ndarray) -> bool:
    if not sizes.ndim or min(sizes.shape) < 3:
        return False
    peak, heights = np.unravel_index(np.argmax(sizes), sizes.shape), sizes - sizes.min()
    if not heights.any() or any(0 < k < n - 1 for k, n in zip(peak, sizes.shape, strict=True)):
        return False
    heights = np.maximum(heights - _LEVEL * heights.max(), 0)
    shifted, as_it_is = (
        sum(mean * mean + variance for mean, variance in _moments(one))
        for one in (np.fft.fftshift(heights), heights)
    )
    return shifted < _NARROWER * as_it_is


def _without_offset(values: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The noise on the offset would outweigh the bead, so only the bead's own region is kept."""
    from scipy import ndimage

    is_rim = np.ones(values.shape, bool)
    is_rim[tuple(slice(1, -1) if n > 2 else slice(None) for n in values.shape)] = False
    if not is_rim.any() or max(values.shape) <= 2 * _FRINGE + 1:
        return None
    offset = float(np.median(values[is_rim]))
    noise, top = 1.48 * float(np.median(np.abs(values[is_rim] - offset))), values.max() - offset
    if not (
        offset > _ABOVE_ZERO * noise
        and offset * values.size > _OF_THE_SUM * values.sum()
        and top > max(_BELOW_THE_PEAK * noise, _LEVEL * offset)
        and abs(np.median(values) - offset) <= max(noise, _LEVEL * top)
    ):
        return None
    box = [3 if n > 2 else 1 for n in values.shape]
    smooth = ndimage.uniform_filter(values := values - offset, box)
    peak = np.unravel_index(np.argmax(smooth), values.shape)
    least = max(_SIGNIFICANT * noise / math.sqrt(math.prod(box)), 1e-9 * top)
    regions = ndimage.label(smooth > least)[0]
    is_bead = ndimage.binary_dilation(regions == regions[peak], iterations=_FRINGE)
    values = np.where(is_bead, values.clip(0), 0)
    if np.count_nonzero(smooth > 0.95 * smooth[peak]) > math.prod(box):  # a disc or a streak
        peak = np.rint(ndimage.center_of_mass(values)).astype(int)
    return _centred_on(values, peak), offset


def _shifts_to_the_middle(values: np.ndarray) -> list[int]:
    means, variances = zip(*_moments(values), strict=True)
    farthest = max(_RADII_OFF_CENTRE * math.sqrt(sum(variances)), _PIXELS_OFF_CENTRE)
    return [round(mean) for mean in means] if math.hypot(*means) > farthest else []


def _centred_on(values: np.ndarray, middle: Any) -> np.ndarray:
    """Return the smallest array with that middle which holds all but a millionth of the peak."""
    places = np.argwhere(np.abs(values) > 1e-6 * values.max())
    reach = np.abs(places - middle).max(axis=0)
    centred = np.zeros(2 * reach + 1)
    centred[tuple((places - middle + reach).T)] = values[tuple(places.T)]
    return centred


def _binned(values: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """The middle bin is centred on the middle, so two bins may share a pixel."""
    for axis, factor in enumerate(factors):
        places = np.arange(values.shape[axis]) - values.shape[axis] // 2
        reach = math.ceil((-places[0] + 0.5) / factor - 0.5)
        apart = np.abs(places - factor * np.arange(-reach, reach + 1)[:, None])
        shares = np.clip((factor + 1) / 2 - apart, 0, 1)
        values = np.moveaxis(np.tensordot(shares, values, (1, axis)), 0, axis)
    return values
