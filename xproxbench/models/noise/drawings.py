"""Pictures with no noise, whose detail would pass for it: drawings, text and codes."""

import math

import numpy as np

from .pixels import Pixels, varies, whole_windows

_MOST_CELLS, _FEWEST_FOR_TWO_LEVELS = 2**15, 256
# Of the pixels that are not flat, noise makes a tenth or more into peaks or pits.
_FLAT_SHARE, _PEAKS = 0.2, 0.02
# Text shows bare paper in this share of the cells, and some paper in that. Where clipped noise or
# low counts leave as much bare, they speck a fiftieth of it or more.
_BARE_SHARE, _SHARE_WITH_PAPER, _SPECKS = 0.1, 0.7, 0.005


def has_no_noise(whole: Pixels, ordinary: Pixels) -> bool:
    sample, (low, high) = whole.sample, whole.ends
    if len(sample) >= _FEWEST_FOR_TWO_LEVELS and np.isin(sample, [low, high]).all():
        return True
    if min(whole.space) < 3:
        return False
    cells = _cells(whole)
    return _is_a_drawing(cells) or _is_text(cells if ordinary is whole else _cells(ordinary))


def _cells(pixels: Pixels) -> np.ndarray:
    box = (1, *(3 for _ in pixels.space))
    return whole_windows(pixels.values, pixels.kept, box, _MOST_CELLS).reshape(-1, math.prod(box))


def _is_a_drawing(cells: np.ndarray) -> bool:
    """Say whether much is exactly flat, and the rest is edges: saturation leaves noise beside."""
    is_flat = ~varies(cells)
    if not is_flat.any() or is_flat.mean() < _FLAT_SHARE:
        return False
    middle, strides = cells.shape[1] // 2, 3 ** np.arange(round(math.log(cells.shape[1], 3)))
    steps = cells[~is_flat][:, middle + np.r_[strides, -strides]] - cells[~is_flat, middle, None]
    peaks = np.count_nonzero((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
    return bool(peaks <= _PEAKS * len(steps))


def _is_text(cells: np.ndarray) -> bool:
    """Say whether it is thin strokes on exactly even paper, where no pixel stands alone."""
    rings = np.delete(cells, middle := cells.shape[1] // 2, axis=1)
    is_bare = ~varies(rings)
    if not is_bare.any() or is_bare.mean() < _BARE_SHARE:
        return False
    paper = np.quantile(rings[is_bare, 0], 0.5, method="nearest")
    has_paper = (cells == paper).any(axis=1).mean() >= _SHARE_WITH_PAPER
    return bool(has_paper and np.mean(cells[is_bare, middle] != rings[is_bare, 0]) <= _SPECKS)
