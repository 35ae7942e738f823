"""The constant background of a padded or masked scan. Its edge is none of the scene's."""

import math
from typing import Any

import numpy as np

from ...backend.arrays import Shape, along
from .drawings import has_no_noise
from .ordinary import constant_tiles, ordinary
from .pixels import Pixels

# It covers this share of the image or more. A value that is as common in the rest is only clipping.
_LEAST_SHARE, _MOST_ELSEWHERE = 0.01, 0.02
_SHORTEST_BORDER, _FEWEST_LEFT = 32, 256


def padding_of(pixels: Pixels) -> np.ndarray | None:
    """Return where it is, in all channels alike."""
    if (level := _commonest_constant(pixels.values)) is None:
        return None
    has_level, is_padding = areas_at(pixels, level)
    if not _LEAST_SHARE <= is_padding.mean() < 1 or has_level[~is_padding].mean() > _MOST_ELSEWHERE:
        return None
    if np.count_nonzero(pixels.kept & ~is_padding) < _FEWEST_LEFT or has_no_noise(
        pixels, ordinary(pixels)
    ):
        return None
    return np.asarray(is_padding)


def areas_at(pixels: Pixels, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where all channels have their `level`, and where that is more than a speck."""
    from scipy.ndimage import binary_opening, binary_propagation  # slow to import

    has_level = np.asarray(((pixels.values == level) & pixels.kept).all(axis=0))
    cell = np.ones([1] * (has_level.ndim - 2) + [min(n, 3) for n in has_level.shape[-2:]], bool)
    is_area = binary_opening(has_level, cell)
    for border in _borders(has_level.shape):
        is_area[border] |= has_level[border].all()
    return has_level, binary_propagation(is_area, mask=has_level)


def _borders(space: Shape) -> list[tuple[Any, ...]]:
    """Return the index of each outermost line or plane that is too long to be even by chance."""
    axes = [k for k, n in enumerate(space) if math.prod(space) // n >= _SHORTEST_BORDER]
    return [along(k, end) for k in axes for end in (slice(1), slice(-1, None))]


def _commonest_constant(values: np.ndarray) -> np.ndarray | None:
    """Return each channel's value in the constant tiles, or else in a thin constant border."""
    is_constant, levels = constant_tiles(values)
    column = (len(values), *[1] * (values.ndim - 1))
    if is_constant.mean() >= _LEAST_SHARE / 2:
        found, counts = np.unique(levels[:, is_constant], axis=1, return_counts=True)
        return np.reshape(found[:, counts.argmax()], column)
    lines = (values[:, *border].reshape(len(values), -1) for border in _borders(values.shape[1:]))
    return next((one[:, 0].reshape(column) for one in lines if (one == one[:, :1]).all()), None)


def mirrored(values: np.ndarray, is_scene: np.ndarray) -> np.ndarray:
    """Fill all but the scene with its mirror images, so that the noise is the same everywhere."""
    is_scene = is_scene[None]
    for axis in reversed(range(1, values.ndim)):
        extent = values.shape[axis]
        places = np.arange(extent, dtype=np.int32).reshape(-1, *[1] * (values.ndim - 1 - axis))
        before, after = _nearest(is_scene, places, axis, extent)
        edge = np.where(places - before <= after - places, before, after).clip(0, extent - 1)
        # The run of the scene that lies beyond that edge.
        ends = (np.take_along_axis(one, edge, axis) for one in _nearest(~is_scene, places, axis, 0))
        start = next(ends) + 1
        length = np.maximum(next(ends) - start, 1)
        turn = (places - start) % (2 * length)
        sources = start + np.minimum(turn, 2 * length - 1 - turn)
        values = np.take_along_axis(values, sources.clip(0, extent - 1), axis)
        is_scene = np.broadcast_to(is_scene.any(axis, keepdims=True), is_scene.shape)
    return values


def _nearest(
    is_wanted: np.ndarray, places: np.ndarray, axis: int, beyond: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the last wanted place and the next. Where there is none, it is `beyond` the border."""
    before = np.maximum.accumulate(np.where(is_wanted, places, -1 - beyond), axis)
    turned = np.flip(np.where(is_wanted, places, len(places) + beyond), axis)
    return before, np.flip(np.minimum.accumulate(turned, axis), axis)
