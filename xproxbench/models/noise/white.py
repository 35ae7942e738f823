"""The level of white noise."""

import functools
import math

import numpy as np

from .clipping import Clipping
from .pixels import Pixels, cosine_coefficients, frequencies, varies

_LARGEST_PATCH, _SMALLEST_PATCH, _PATCHES_PER_ENTRY = 36, 16, 20
# A patch of noise alone seldom has a variance this many of its standard deviations too high.
_WEAK_TEXTURE, _SELECTIONS = 4, 4
# A choice of patches is final once it changes by this share.
_SETTLED = 0.005
_MOST_PATCHES, _FEWEST_CELLS, _SMALLEST_BINNED = 2**15, 12, 64
# BLAS takes a product of so many rows on one thread. Its others would spin on, and slow a solve.
_ROWS_AT_ONCE, _ROWS_IN_CACHE = 192, 2048
_MEDIAN_OF_A_NORMAL = 0.6744897501960817
_LEAST_VARIANCE_LEFT, _UNCLIPPINGS = 0.5, 3
_BLOCK_PIXELS, _MOST_BLOCKS, _LOWEST_FINE = 256, 256, 0.25
# Uneven noise lowers the ceiling too, so only a level this many times as high gives way to it.
_OVER_THE_CEILING = 2.0
# A patch with so many times the median variance has an edge or an outlier, and is no help.
_WILD = 1000.0


class TooFewPixels(ValueError):
    """The noise cannot be measured."""


def white_level(pixels: Pixels, most: int = _MOST_PATCHES) -> float:
    """Return σ as it was before any clipping."""
    for side in range(round(_LARGEST_PATCH ** (1 / len(pixels.space))), 2, -1):
        count, length = (patches := _patches(pixels, side, most)).shape
        if length < _SMALLEST_PATCH:
            break
        if count >= _PATCHES_PER_ENTRY * length:
            level = _unclipped(patches, pixels)
            ceiling = math.inf if Clipping.of(pixels, level) else _ceiling(pixels, most)
            return ceiling if level > _OVER_THE_CEILING * ceiling else level
    if len(cells := _patches(pixels, 2, most)) >= _FEWEST_CELLS:
        return _from_finest_details(cells)
    raise TooFewPixels("sigma is needed: y has too few adjacent pixels to estimate it")


def binned_level(pixels: Pixels) -> float:
    """Return the σ of the white noise that the sums of 2×2 pixels show, or 0 for a small plane."""
    if len(pixels.space) != 2 or min(pixels.space) < _SMALLEST_BINNED or not pixels.kept.all():
        return 0.0
    rows, columns = (extent // 2 * 2 for extent in pixels.space)
    halves = sum(pixels.values[:, i:rows:2, j:columns:2] / 2 for i in (0, 1) for j in (0, 1))
    return white_level(Pixels(np.asarray(halves), pixels.kept[:, :rows:2, :columns:2]))


def _patches(pixels: Pixels, side: int, most: int) -> np.ndarray:
    blocks = pixels.blocks(side, most)
    return blocks.reshape(len(blocks), math.prod(blocks.shape[1:]))


def _ceiling(pixels: Pixels, most: int) -> float:
    """White noise fills every local spectrum, so the median cosine of a block bounds it.

    Detail that is fine everywhere, as a chirp's, has few cosines in any one block.
    """
    blocks = pixels.blocks(
        round(math.pow(_BLOCK_PIXELS, 1 / len(pixels.space))), min(most // 32, _MOST_BLOCKS)
    )
    sides = blocks.shape[2:]
    if len(blocks := blocks[varies(blocks.reshape(-1, math.prod(sides)))]) < _FEWEST_CELLS:
        return math.inf
    window = functools.reduce(np.multiply.outer, (np.hanning(n + 2)[1:-1] for n in sides))
    blocks -= blocks.mean(axis=tuple(range(1, blocks.ndim)), keepdims=True)
    cosines = cosine_coefficients(blocks * window / math.sqrt(np.mean(window**2)))
    fine = np.abs(cosines[:, 0, frequencies(sides).max(axis=0) > _LOWEST_FINE])
    return float(np.median(fine)) / _MEDIAN_OF_A_NORMAL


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
    length, is_varied = patches.shape[1], varies(patches)  # a saturated patch has lost its noise
    margin, enough = _WEAK_TEXTURE * math.sqrt(2 / (length - 1)), _PATCHES_PER_ENTRY * length
    pieces = np.array_split(patches, -(-len(patches) // _ROWS_IN_CACHE))
    variances = np.concatenate([_variances(piece) for piece in pieces])
    usual = np.median(variances[is_varied]) if is_varied.any() else 0
    is_tame = is_varied & (variances <= _WILD * usual)
    level = _from_eigenvalues(_covariance(patches, chosen := is_tame | (is_tame.sum() < enough)))
    for _ in range(_SELECTIONS):
        last, chosen = chosen, is_varied & (variances < (1 + margin) * level**2)
        if chosen.sum() < enough or np.count_nonzero(chosen != last) <= _SETTLED * chosen.sum():
            break
        level = _from_eigenvalues(_covariance(patches, chosen))
    return level


def _variances(patches: np.ndarray) -> np.ndarray:
    centred = patches - np.einsum("ij->i", patches)[:, None] / patches.shape[1]
    return np.asarray(np.einsum("ij,ij->i", centred, centred) / (patches.shape[1] - 1))


def _covariance(patches: np.ndarray, is_chosen: np.ndarray) -> np.ndarray:
    """It is summed in pieces, about one patch's level, so that no large array is made."""
    rows, length = np.flatnonzero(is_chosen), patches.shape[1]
    sums, products, origin = np.zeros(length), np.zeros((length, length)), patches[rows[0], 0]
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        piece = patches[rows[first : first + _ROWS_AT_ONCE]] - origin
        sums += np.einsum("ij->j", piece)
        products += piece.T @ piece
    return np.asarray((products - np.outer(sums, sums) / len(rows)) / (len(rows) - 1))


def _from_eigenvalues(covariance: np.ndarray) -> float:
    """Chen, Zhu and Heng (2015): noise alone gives eigenvalues whose mean is their median."""
    variances = np.linalg.eigvalsh(covariance)
    while variances.mean() > np.median(variances):
        variances = variances[:-1]
    return math.sqrt(max(variances.mean(), 0.0))


def _from_finest_details(cells: np.ndarray) -> float:
    """Donoho and Johnstone's median, of the diagonal Haar detail."""
    signs = 1.0 - 2 * (np.bitwise_count(np.arange(cells.shape[1])) % 2)
    return float(np.median(np.abs(cells @ signs))) / (math.sqrt(len(signs)) * _MEDIAN_OF_A_NORMAL)
