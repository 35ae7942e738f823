"""Uneven gains and voxels, whose duals get steps of their own once a solve takes long.

With one step for all, neither solve here ends within `max_iter`.
"""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import KERNELS_ON, REAL, STRICT, on
from xproxbench.functions.windowed import MOST_NEWTON_STEPS, ellipsoid_ascent
from xproxbench.kernels.stencils import Differences
from xproxbench.losses import L1
from xproxbench.operators import Mask
from xproxbench.regularizers import TV

SHAPE = (8, 10)
GAINS = 10 ** np.random.default_rng(0).uniform(-4, 0, SHAPE)


class Uneven:
    def __init__(self, gains):
        self.gains = gains

    def __call__(self, x):
        return self.gains * x

    adjoint = __call__


def variation(x, factors=(1, 1)):
    differences = oracle.matrix_of(oracle.gradient, SHAPE) @ x
    blocks = cp.multiply(np.array(factors)[:, None], cp.reshape(differences, (2, -1), order="C"))
    return cp.sum(cp.norm(blocks, 2, axis=0))


@pytest.mark.parametrize("faintest", [0.3, 0.03, 0.003])
def test_the_projection_on_an_ellipsoid_agrees_with_bisection(faintest):
    random, stencil = np.random.default_rng(0), Differences((9, 9, 9), (), (1.0, faintest, 0.5))
    b = np.reshape(stencil.factors, (3, 1, 1, 1))
    v = b * random.standard_normal(stencil.block_shape) * 10 ** random.uniform(-1, 2, (9, 9, 9))
    low, high = np.zeros(v.shape[1:]), np.linalg.norm(b * v, axis=0)
    for _ in range(90):
        middle = (low + high) / 2
        is_outside = np.linalg.norm(b * v / (b * b + middle), axis=0) > 1
        low, high = np.where(is_outside, middle, low), np.where(is_outside, high, middle)
    projected = ellipsoid_ascent(stencil, v, 0 * v[0], 1.0, 1.0, 1.0, steps=MOST_NEWTON_STEPS)
    assert_allclose(projected / b, b * v / (b * b + high), atol=1e-6)


@on(REAL, STRICT)
def test_faint_data_are_soon_fitted(path):
    y, x = GAINS * noisy_blocks(SHAPE), cp.Variable(GAINS.size)
    oracle.solve(1e3 * cp.norm1(cp.multiply(GAINS.ravel(), x) - y.ravel()) + variation(x))
    result = xb.restore(path.put(y), 1e-3, operator=Uneven(path.put(GAINS)), loss=L1())
    assert oracle.relative_error(path.get(result.x), x.value.reshape(SHAPE)) < 1e-3
    assert 500 < result.iterations < 5000


@on(KERNELS_ON)
def test_lost_pixels_are_soon_filled_along_a_coarse_axis(path):
    y, x = noisy_blocks(SHAPE), cp.Variable(GAINS.size)
    keep = np.random.default_rng(1).random(SHAPE) < 0.3
    misfit = cp.multiply(keep.ravel(), x - y.ravel())
    oracle.solve(cp.sum_squares(misfit) / 2 + 5 * variation(x, (1, 1e-3)))
    result = xb.restore(path.put(y), 5, operator=Mask(keep), regularizer=TV(spacing=(1, 1000)))
    assert oracle.relative_error(path.get(result.x), x.value.reshape(SHAPE)) < 1e-3
    assert 500 < result.iterations < 5000


def test_an_equilibrated_result_still_starts_another_solve():
    y, keywords = GAINS * noisy_blocks(SHAPE), {"operator": Uneven(GAINS), "loss": L1()}
    first = xb.restore(y, 1e-3, **keywords)
    again = xb.restore(y, 1e-3, x0=first, **keywords)
    assert again.converged
    assert oracle.relative_error(again.x, first.x) < 1e-3
