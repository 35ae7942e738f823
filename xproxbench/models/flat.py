"""The best image that is constant in each channel: what a radius of zero allows."""

import numpy as np

from ..backend.arrays import Array, namespace, to_device_of, to_host, widest_float
from ..terms.least_squares import LeastSquares


def best_flat_image(data: LeastSquares, like: Array, lanes: tuple[int, ...]) -> Array:
    """Solve for the channels' levels. Iterations would need many passes to carry them across."""
    from scipy.optimize import lsq_linear  # slow to import, and seldom needed

    xp, channels = namespace(like), lanes[0] if lanes else 1

    def flat(levels: np.ndarray) -> Array:
        column = levels.reshape(lanes + (1,) * (like.ndim - len(lanes)))
        return xp.zeros_like(like) + to_device_of(column, like)

    def means(x: Array) -> np.ndarray:
        rows = xp.reshape(x, (channels, -1))
        sums = to_host(xp.sum(rows, axis=1, dtype=widest_float(x)))
        return np.asarray(sums / (rows.shape[1] * data.lipschitz), np.float64)

    # An operator may mix the channels, so the levels share one small system.
    gram = np.stack([means(data.gradient_change(flat(unit))) for unit in np.eye(channels)])
    gains, axes = np.linalg.eigh(gram)
    seen = gains > 1e-8  # what A removes, y says nothing about
    roots, axes = np.sqrt(gains[seen]), axes[:, seen].T
    low, high = data.bounds
    if low == high or not seen.any():
        return flat(np.full(channels, min(max(0.0, low), high)))
    target = axes @ means(data.operator.adjoint(data.y)) / roots
    scale = np.abs(target).max() or 1.0  # the solver's tolerance is absolute
    bounds = low / scale, high / scale
    return flat(scale * lsq_linear(roots[:, None] * axes, target / scale, bounds, "bvls").x)
