"""Estimate the level of white noise from the data alone. This runs on the host."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...backend.arrays import Array, Shape, safe_unit, to_host
from ...operators.measurement import seen_pixels

_LARGEST_PATCH, _SMALLEST_PATCH, _PATCHES_PER_ENTRY = 36, 16, 20
# A patch of noise alone seldom has a variance this many of its standard deviations too high.
_WEAK_TEXTURE, _SELECTIONS = 4, 4
_MOST_PATCHES, _FEWEST_CELLS = 2**15, 12
_MEDIAN_OF_A_NORMAL = 0.6744897501960817


def noise_level(y: Array, operator: Any, channel_axis: int | None, image_axes: int) -> float:
    """Return σ, for data that look like an image. The arguments have been checked."""
    kept = seen_pixels(operator, tuple(y.shape), channel_axis) if y.ndim == image_axes else None
    if kept is None:
        raise ValueError("sigma is needed: it can be estimated only where y looks like an image")
    values = to_host(y)
    if (low := float(values[kept].min())) == (high := float(values[kept].max())):
        return 0.0
    unit = safe_unit(max(high, -low))
    axes = [k for k, extent in enumerate(values.shape) if k != channel_axis and extent > 1]

    def patches(side: int) -> np.ndarray:
        box = tuple(min(side, n) if k in axes else 1 for k, n in enumerate(values.shape))
        return np.asarray(_whole_patches(values, kept, box) / unit)

    for side in range(round(_LARGEST_PATCH ** (1 / max(len(axes), 1))), 2, -1):
        count, length = (samples := patches(side)).shape
        if length < _SMALLEST_PATCH:
            break
        if count >= _PATCHES_PER_ENTRY * length:
            return unit * _from_weak_textures(samples)
    if axes and len(cells := patches(2)) >= _FEWEST_CELLS:
        return unit * _from_finest_details(cells)
    raise ValueError("sigma is needed: y has too few adjacent pixels to estimate it")


def _whole_patches(values: np.ndarray, kept: np.ndarray, box: Shape) -> np.ndarray:
    """Return a sample of the patches in which no pixel is lost, one a row."""
    from scipy.ndimage import minimum_filter  # slow to import

    windows = sliding_window_view(values, box)
    corners = windows.shape[: values.ndim]
    places: Any = math.prod(corners)
    if not kept.all():
        whole = minimum_filter(kept, box, origin=[-(side // 2) for side in box])
        places = np.flatnonzero(whole[tuple(map(slice, corners))])
    count = min(_MOST_PATCHES, len(places) if np.ndim(places) else places)
    chosen = np.sort(np.random.default_rng(0).choice(places, count, replace=False))
    samples = windows[np.unravel_index(chosen, corners)]
    return np.asarray(samples, np.float64).reshape(count, math.prod(box))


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
