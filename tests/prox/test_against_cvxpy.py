import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import oracle
from tests.support.paths import REAL, on
from xproxbench import prox
from xproxbench.prox.refit import PENALTIES, refit_prox

pytestmark = on(REAL, ["strict-device"])
every_order = pytest.mark.parametrize("p", oracle.ORDERS)
# 9 is sorted without a network in the array API, and 33 is too long for a kernel.
every_length = pytest.mark.parametrize("length", [1, 2, 3, 9, 33])
DUAL_ORDER = dict(zip(oracle.ORDERS, oracle.ORDERS[::-1], strict=True))
ATOL = 2e-4  # the oracle's accuracy where a constraint is only just active


def blocks(length):
    """Return 21 blocks, among them a zero one, one of equal magnitudes, and twins."""
    y = 2 * np.random.default_rng(length).standard_normal((length, 21))
    y[:, 0], y[:, 1], y[:, 2] = 0, 1.5 * (-1.0) ** np.arange(length), y[:, 3]
    return y


def as_image(y):
    return y.reshape(*y.shape[:-1], 3, 7)


@every_order
@every_length
def test_block_soft_threshold(path, p, length):
    y = blocks(length)
    x = cp.Variable(y.shape)
    oracle.solve(0.5 * cp.sum_squares(x - y) + 1.3 * cp.sum(cp.norm(x, p, axis=0)))
    result = prox.block_soft_threshold(path.put(as_image(y)), 1.3, p)
    assert_allclose(path.get(result), as_image(x.value), atol=ATOL)


@every_order
@every_length
def test_dual_ball(path, p, length):
    y = blocks(length)
    x = cp.Variable(y.shape)
    oracle.solve(cp.sum_squares(x - y), [cp.norm(x, DUAL_ORDER[p], axis=0) <= 1.3])
    result = prox.project_dual_ball(path.put(as_image(y)), 1.3, p)
    assert_allclose(path.get(result), as_image(x.value), atol=ATOL)


@every_order
@every_length
def test_epigraph(path, p, length):
    y, zeta = blocks(length), np.linspace(-6, 8, 21)
    x, theta = cp.Variable(y.shape), cp.Variable(21)
    distance = cp.sum_squares(x - y) + cp.sum_squares(theta - zeta)
    oracle.solve(distance, [cp.norm(x, p, axis=0) <= theta])
    result, heights = prox.project_epigraph(path.put(as_image(y)), path.put(as_image(zeta)), p)
    assert_allclose(path.get(result), as_image(x.value), atol=ATOL)
    assert_allclose(path.get(heights), as_image(theta.value), atol=ATOL)


@every_order
@every_length
@pytest.mark.parametrize("share", [0.02, 0.5, 0.99])
def test_l1p_ball(path, p, length, share):
    y = blocks(length)
    radius, x = share * np.linalg.norm(y, p, axis=0).sum(), cp.Variable(y.shape)
    oracle.solve(cp.sum_squares(x - y), [cp.sum(cp.norm(x, p, axis=0)) <= radius])
    for method in ("direct", "direct-sort"):
        result = prox.project_l1p_ball(path.put(as_image(y)), radius, p, method=method)
        assert_allclose(path.get(result), as_image(x.value), atol=ATOL)


@pytest.mark.parametrize("bound", [-3, 100])
def test_halfspace(path, bound):
    zeta = blocks(2)
    x = cp.Variable(zeta.shape)
    oracle.solve(cp.sum_squares(x - zeta), [cp.sum(x) <= bound])
    assert_allclose(path.get(prox.project_halfspace(path.put(zeta), bound)), x.value, atol=1e-6)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("length", [1, 2, 6])
def test_refit_prox(path, penalty, length):
    weight, sigma = 1.7, 0.6
    w, guide = np.random.default_rng(0).standard_normal((2, length, 12)) * 2
    z = cp.Variable(w.shape)
    oracle.solve(
        sigma / 2 * cp.sum_squares(z - w / sigma) + oracle.refit_penalty(z, guide, weight, penalty)
    )
    lengths = np.linalg.norm(guide, axis=0)
    result = refit_prox(*map(path.put, (w, guide / lengths, lengths)), sigma, weight, penalty)
    assert_allclose(path.get(result), w - sigma * z.value, atol=ATOL)  # Moreau's identity
