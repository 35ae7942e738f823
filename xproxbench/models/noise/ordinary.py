"""The pixels that can show the noise: those that are neither padding nor outliers."""

import math
from dataclasses import replace

import numpy as np

from .pixels import Pixels

_TILE_PIXELS, _FEWEST_LEFT = 64, 1024
# An outlier lies this many ranges beyond the range that leaves out this share at each end.
OUTLYING, _TAIL = 10.0, 0.025


def ordinary(pixels: Pixels) -> Pixels:
    """Return them with the others lost, so long as enough are left to measure."""
    if (is_blank := _beside_constant_tiles(pixels.values)) is not None:
        pixels = _without(pixels, is_blank)
    low, high = usual_range(pixels)
    low, high = low - OUTLYING * (high - low), high + OUTLYING * (high - low)
    if low < high and (pixels.ends[0] < low or pixels.ends[1] > high):
        pixels = _without(pixels, (pixels.values < low) | (pixels.values > high))
    return pixels


def usual_range(pixels: Pixels) -> tuple[float, float]:
    low, high = np.quantile(pixels.sample, [_TAIL, 1 - _TAIL], method="nearest")
    return float(low), float(high)


def _without(pixels: Pixels, is_lost: np.ndarray) -> Pixels:
    kept = pixels.kept & ~is_lost
    enough = min(_FEWEST_LEFT, np.count_nonzero(pixels.kept) / 2)
    return replace(pixels, kept=kept) if np.count_nonzero(kept) >= enough else pixels


def constant_tiles(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which tiles are constant in all channels, and each channel's lowest value in each."""
    axes, side = _tiling(values)
    lows = highs = values
    for axis in reversed(axes):
        starts = np.arange(0, max(values.shape[axis] - side, 0) + 1, side)
        lows = np.minimum.reduceat(lows, starts, axis)
        highs = np.maximum.reduceat(highs, starts, axis)
    return np.asarray((lows == highs).all(axis=0)), lows


def _tiling(values: np.ndarray) -> tuple[tuple[int, ...], int]:
    """Tiles lie in a plane, or along a signal."""
    axes = tuple(range(max(values.ndim - 2, 1), values.ndim))
    return axes, round(math.pow(_TILE_PIXELS, 1 / max(len(axes), 1)))


def _beside_constant_tiles(values: np.ndarray) -> np.ndarray | None:
    """The tiles around a constant one hold the rest of the padding, and its edge."""
    if not (is_constant := constant_tiles(values)[0]).any():
        return None
    from scipy.ndimage import maximum_filter  # slow to import

    axes, side = _tiling(values)
    near = maximum_filter(is_constant[None], 3, axes=axes)
    for axis in axes:
        tiles = np.minimum(np.arange(values.shape[axis]) // side, near.shape[axis] - 1)
        near = near.take(tiles, axis)
    return np.asarray(near)
