"""The best image that is constant in each channel: what a radius of zero allows."""

import numpy as np

from ..backend.arrays import Array, namespace, to_device_of, to_host, totals
from ..backend.gradients import detached, is_tracked
from ..functions.base import Bounds
from ..functions.least_squares import LeastSquares


def best_flat_image(
    data: LeastSquares, like: Array, leading: tuple[int, ...], bounds: Bounds
) -> Array:
    """Solve for the channels' levels. Iterations would need many passes to carry them across."""
    from scipy.optimize import lsq_linear  # slow to import, and seldom needed

    xp, channels = namespace(like), leading[0] if leading else 1
    column_shape = leading + (1,) * (like.ndim - len(leading))

    def flat(levels: np.ndarray) -> Array:
        return xp.zeros_like(like) + to_device_of(levels.reshape(column_shape), like)

    def means(x: Array) -> Array:
        rows = xp.reshape(x, (1, channels, -1))
        return totals(rows) / (rows.shape[2] * data.lipschitz)

    # An operator may mix the channels, so the levels share one small system.
    gram = np.array(
        [to_host(means(data.gradient_change(flat(u)))) for u in np.eye(channels)], float
    )
    gains, axes = np.linalg.eigh(gram)
    seen = gains > 1e-8  # what A removes, y says nothing about
    roots, axes = np.sqrt(gains[seen]), axes[:, seen].T
    low, high = bounds
    if low == high or not seen.any():
        return flat(np.full(channels, min(max(0.0, low), high)))
    pull = -means(data.gradient(xp.zeros_like(like)))
    target = axes @ to_host(pull) / roots
    scale = np.abs(target).max() or 1.0  # the solver's tolerance is absolute
    solution = lsq_linear(
        roots[:, None] * axes, target / scale, (low / scale, high / scale), "bvls"
    )
    image = flat(scale * solution.x)
    if not is_tracked(pull):
        return image
    is_free = solution.active_mask == 0  # those levels are linear in the data
    slopes = to_device_of(np.linalg.pinv(gram * np.outer(is_free, is_free), 1e-8), pull)
    change = xp.astype(slopes @ (pull - detached(pull)), like.dtype)
    return image + xp.reshape(change, column_shape)
