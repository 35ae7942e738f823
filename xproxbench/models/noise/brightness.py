"""The brightness behind noisy data, on which their noise depends."""

from typing import Any

import numpy as np

from ...backend.arrays import Array, to_host
from ...backend.gradients import detached
from ...operators.measurement import seen_pixels


def kept_in(y: Array, operator: Any, channel_axis: int | None) -> np.ndarray:
    kept = seen_pixels(operator, tuple(y.shape), channel_axis)
    return np.ones(y.shape, bool) if kept is None else kept


def local_brightness(y: Array, operator: Any, channel_axis: int | None, side: int) -> np.ndarray:
    """Return the local mean of the pixels that are kept."""
    from scipy.ndimage import uniform_filter

    kept, values = kept_in(y, operator, channel_axis), to_host(detached(y))
    space = [k for k in range(y.ndim) if channel_axis is None or k != channel_axis % y.ndim]
    sums, counts = (
        uniform_filter(one.astype(values.dtype), side, axes=space)
        for one in (np.where(kept, values, 0), kept)
    )
    return np.asarray(sums / np.maximum(counts, 1e-6))
