"""Each loss and each regularizer, beside the same for CVXPY. A new one joins by one line."""

import itertools

import cvxpy as cp
import numpy as np

from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.regularizers import TGV, TV, Hessian, Tikhonov

from . import oracle, refit_oracle

SHAPE = (6, 7)
_random = np.random.default_rng(3)
#: A fifth of each are zero.
WEIGHTS, EDGES = _random.uniform(0.3, 2, (2, *SHAPE)) * (_random.random((2, *SHAPE)) > 0.2)


def _weights(kept):
    return WEIGHTS.ravel()[kept]


#: The loss, a weight that suits it, and its value at the prediction z of the data y that are kept.
LOSSES = {
    "l2": (L2(), 2.0, lambda z, y, _: cp.sum_squares(z - y) / 2),
    "weighted": (L2(WEIGHTS), 2.0, lambda z, y, kept: _weights(kept) @ cp.square(z - y) / 2),
    "l1": (L1(), 0.43, lambda z, y, _: cp.norm1(z - y)),
    "huber": (Huber(2), 0.9, lambda z, y, _: cp.sum(cp.huber(z - y, 2)) / 2),
    "poisson": (Poisson(0.5), 0.3, lambda z, y, _: cp.sum(z) - y @ cp.log(z + 0.5)),
}


def second_differences(x):
    """Return the entries of each pixel's Hessian, by `np.diff`."""

    def padded(values, widths):
        return np.pad(values, [widths.get(axis, (0, 0)) for axis in range(x.ndim)])

    return np.array(
        [
            padded(
                np.diff(np.diff(x, axis=a), axis=b),
                {a: (1, 1)} if a == b else {a: (0, 1), b: (0, 1)},
            )
            for a, b in itertools.product(range(x.ndim), repeat=2)
        ]
    )


def _lengths(blocks):
    return cp.norm(blocks, 2, axis=0)


def _gradient(x):
    return oracle.gradient_blocks(x, SHAPE)


def _hessian(x):
    entries = oracle.matrix_of(second_differences, SHAPE) @ x
    return cp.sum(_lengths(cp.reshape(entries, (4, x.size), order="C")))


def _huber_tv(x, p, delta):
    """Moreau's envelope, from its definition."""
    near = cp.Variable((2, x.size))
    return cp.sum(cp.norm(near, p, axis=0)) + cp.sum_squares(_gradient(x) - near) / (2 * delta)


def _laplacian(x):
    gradient = oracle.matrix_of(oracle.gradient, SHAPE)
    return gradient.T @ gradient @ x


def _tgv(x):
    groups = refit_oracle.tgv_groups(SHAPE, 0.45, None)
    unknown = cp.hstack([x, cp.Variable(groups[0].shape[-1] - x.size)])
    return sum(cp.sum(_lengths(cp.vstack([rows @ unknown for rows in part]))) for part in groups)


REGULARIZERS = {
    "tv": (TV(), lambda x: cp.sum(_lengths(_gradient(x)))),
    "huber-tv": (TV(huber=1.5), lambda x: _huber_tv(x, 2, 1.5)),
    "huber-l1-tv": (TV(1, huber=1.5), lambda x: _huber_tv(x, 1, 1.5)),
    "weighted-tv": (TV(weights=EDGES), lambda x: EDGES.ravel() @ _lengths(_gradient(x))),
    "hessian": (0.5 * Hessian(), lambda x: 0.5 * _hessian(x)),
    "tgv": (TGV(), _tgv),
    "tikhonov-0": (0.05 * Tikhonov(0), lambda x: 0.025 * cp.sum_squares(x)),
    "tikhonov-1": (0.2 * Tikhonov(), lambda x: 0.1 * cp.sum_squares(_gradient(x))),
    "tikhonov-2": (0.1 * Tikhonov(2), lambda x: 0.05 * cp.sum_squares(_laplacian(x))),
    "sum": (
        0.5 * TV() + Hessian() * 0.3 + 0.01 * Tikhonov(0),
        lambda x: (
            0.5 * cp.sum(_lengths(_gradient(x))) + 0.3 * _hessian(x) + 0.005 * cp.sum_squares(x)
        ),
    ),
}
