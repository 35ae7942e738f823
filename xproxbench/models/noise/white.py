"""The level of white noise."""

import math

import numpy as np

from .clipping import Clipping
from .pixels import Pixels, whole_windows

_LARGEST_PATCH, _SMALLEST_PATCH, _PATCHES_PER_ENTRY = 36, 16, 20
# A patch of noise alone seldom has a variance this many of its standard deviations too high.
_WEAK_TEXTURE, _SELECTIONS = 4, 4
_MOST_PATCHES, _FEWEST_CELLS, _SMALLEST_BINNED = 2**15, 12, 64
_MEDIAN_OF_A_NORMAL = 0.6744897501960817
_LEAST_VARIANCE_LEFT, _UNCLIPPINGS = 0.5, 3
# Of the pixels that are not flat, noise makes a tenth or more into peaks or pits.
_FLAT_SHARE_OF_A_DRAWING, _PEAKS_OF_A_DRAWING = 0.2, 0.02


class TooFewPixels(ValueError):
    """The noise cannot be measured."""


def white_level(pixels: Pixels) -> float:
    """Return σ as it was before any clipping."""
    for side in range(round(_LARGEST_PATCH ** (1 / len(pixels.space))), 2, -1):
        count, length = (patches := _patches(pixels, side)).shape
        if length < _SMALLEST_PATCH:
            break
        if count >= _PATCHES_PER_ENTRY * length:
            return _unclipped(patches, pixels)
    if len(cells := _patches(pixels, 2)) >= _FEWEST_CELLS:
        return _from_finest_details(cells)
    raise TooFewPixels("sigma is needed: y has too few adjacent pixels to estimate it")


def binned_level(pixels: Pixels) -> float:
    """Return the σ of the white noise that the sums of 2×2 pixels show, or 0 for a small plane."""
    if len(pixels.space) != 2 or min(pixels.space) < _SMALLEST_BINNED or not pixels.kept.all():
        return 0.0
    rows, columns = (extent // 2 * 2 for extent in pixels.space)
    halves = sum(pixels.values[:, i:rows:2, j:columns:2] / 2 for i in (0, 1) for j in (0, 1))
    return white_level(Pixels(np.asarray(halves), pixels.kept[:, :rows:2, :columns:2]))


def is_a_drawing(pixels: Pixels) -> bool:
    """Say whether much is exactly flat, and the rest is edges: saturation leaves noise beside."""
    if min(pixels.space) < 3:
        return False
    box = (1, *(3 for _ in pixels.space))
    cells = whole_windows(pixels.values, pixels.kept, box, _MOST_PATCHES).reshape(
        -1, math.prod(box)
    )
    is_flat = np.ptp(cells, axis=1) == 0
    if not is_flat.any() or is_flat.mean() < _FLAT_SHARE_OF_A_DRAWING:
        return False
    middle, strides = cells.shape[1] // 2, 3 ** np.arange(len(pixels.space))
    steps = cells[~is_flat][:, middle + np.r_[strides, -strides]] - cells[~is_flat, middle, None]
    peaks = np.count_nonzero((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
    return bool(peaks <= _PEAKS_OF_A_DRAWING * len(steps))


def _patches(pixels: Pixels, side: int) -> np.ndarray:
    blocks = pixels.blocks(side, _MOST_PATCHES)
    return blocks.reshape(len(blocks), math.prod(blocks.shape[1:]))


def _unclipped(patches: np.ndarray, pixels: Pixels) -> float:
    level = _from_weak_textures(patches)
    if clipping := Clipping.of(pixels, level):
        means, enough = patches.mean(axis=1), _PATCHES_PER_ENTRY * patches.shape[1]
        for _ in range(_UNCLIPPINGS):
            left = clipping.variance_left(means, level)
            usable = left >= min(_LEAST_VARIANCE_LEFT, np.partition(left, -enough)[-enough])
            centred = patches[usable] - means[usable, None]
            level = _from_weak_textures(centred / np.sqrt(left[usable, None]) + means[usable, None])
    return level


def _from_weak_textures(patches: np.ndarray) -> float:
    """Liu, Tanaka and Okutomi (2013): measure again, on the patches that noise could explain."""
    level, length = _from_eigenvalues(patches), patches.shape[1]
    variances, margin = patches.var(axis=1, ddof=1), _WEAK_TEXTURE * math.sqrt(2 / (length - 1))
    for _ in range(_SELECTIONS):
        # A saturated patch has lost its noise.
        weak = patches[(variances > 1e-6 * level**2) & (variances < (1 + margin) * level**2)]
        if len(weak) < _PATCHES_PER_ENTRY * length:
            break
        level = _from_eigenvalues(weak)
    return level


def _from_eigenvalues(patches: np.ndarray) -> float:
    """Chen, Zhu and Heng (2015): noise alone gives eigenvalues whose mean is their median."""
    variances = np.linalg.eigvalsh(np.cov(patches, rowvar=False))
    while variances.mean() > np.median(variances):
        variances = variances[:-1]
    return math.sqrt(max(variances.mean(), 0.0))


def _from_finest_details(cells: np.ndarray) -> float:
    """Donoho and Johnstone's median, of the diagonal Haar detail."""
    signs = 1.0 - 2 * (np.bitwise_count(np.arange(cells.shape[1])) % 2)
    return float(np.median(np.abs(cells @ signs))) / (math.sqrt(len(signs)) * _MEDIAN_OF_A_NORMAL)
