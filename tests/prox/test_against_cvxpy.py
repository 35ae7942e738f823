import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import oracle
from tests.support.paths import REAL, on
from xproxbench import prox

pytestmark = on(REAL, ["strict-device"])
every_order = pytest.mark.parametrize("p", oracle.ORDERS)
# 17 is sorted without a network in the array API, and 49 is too long for a kernel or a loop.
every_length = pytest.mark.parametrize("length", [1, 2, 3, 17, 49])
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
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.99])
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


@pytest.mark.parametrize("bound", [-3, 100])
def test_halfspace_with_a_normal(path, bound):
    y, normal, x = blocks(2), blocks(3)[1:], cp.Variable((2, 21))
    oracle.solve(cp.sum_squares(x - y), [cp.sum(cp.multiply(normal, x)) <= bound])
    result = prox.project_halfspace(path.put(y), bound, normal=path.put(normal))
    assert_allclose(path.get(result), x.value, atol=1e-6)


@pytest.mark.parametrize("bound", [0, 20, 1000])
def test_subgradient_projection_of_the_l1_norm(path, bound):
    y, x = blocks(2), cp.Variable((2, 21))
    value, slope = float(np.abs(y).sum()), np.sign(y)
    oracle.solve(cp.sum_squares(x - y), [value + cp.sum(cp.multiply(slope, x - y)) <= bound])
    result = prox.project_subgradient(path.put(y), bound, value, path.put(slope))
    assert_allclose(path.get(result), x.value, atol=1e-6)


@every_order
@pytest.mark.parametrize("length", [1, 2, 5, 49])
def test_weighted_epigraph(path, p, length):
    y, zeta = blocks(length), np.linspace(-6, 8, 21)
    weights = np.exp(np.random.default_rng(1).standard_normal(21 if p == 2 else y.shape))
    weights[..., 1] = 2  # the block of equal magnitudes keeps its ties
    x, theta = cp.Variable(y.shape), cp.Variable(21)
    norms = cp.norm(cp.multiply(np.broadcast_to(weights, y.shape), x), p, axis=0)
    oracle.solve(cp.sum_squares(x - y) + cp.sum_squares(theta - zeta), [norms <= theta])
    result, heights = prox.project_epigraph(
        path.put(y), path.put(zeta), p, weights=path.put(weights)
    )
    assert_allclose(path.get(result), x.value, atol=ATOL)
    assert_allclose(path.get(heights), theta.value, atol=ATOL)


every_power = pytest.mark.parametrize("beta", [1, 1.1, 4 / 3, 1.5, 2, 3, 4])


@every_power
@pytest.mark.parametrize("tau", [0, 0.3, 2])
def test_power(path, tau, beta):
    y, x = blocks(2), cp.Variable((2, 21))
    oracle.solve(0.5 * cp.sum_squares(x - y) + tau * cp.sum(cp.power(cp.abs(x), beta)))
    assert_allclose(path.get(prox.prox_power(path.put(y), tau, beta)), x.value, atol=ATOL)


@every_power
@pytest.mark.parametrize("tau", [0.3, 2])
def test_power_epigraph(path, tau, beta):
    y, zeta = (
        grid.ravel() for grid in np.meshgrid([-3, -0.4, 0, 0.1, 1, 2], [-4, -0.2, 0, 0.1, 5])
    )
    x, theta = cp.Variable(30), cp.Variable(30)
    distance = cp.sum_squares(x - y) + cp.sum_squares(theta - zeta)
    oracle.solve(distance, [tau * cp.power(cp.abs(x), beta) <= theta])
    result, heights = prox.project_power_epigraph(path.put(y), path.put(zeta), tau, beta)
    assert_allclose(path.get(result), x.value, atol=ATOL)
    assert_allclose(path.get(heights), theta.value, atol=ATOL)


@pytest.mark.parametrize("beta", [1, 1.5, 2])
@pytest.mark.parametrize("length", [1, 3])
@pytest.mark.parametrize(("low", "high"), [(-1.0, 0.5), (0.7, 0.7)], ids=["box", "point"])
def test_distance_epigraph(path, low, high, length, beta):
    y, zeta = blocks(length), np.linspace(-6, 8, 21)
    x, inside, theta = cp.Variable(y.shape), cp.Variable(y.shape), cp.Variable(21)
    height = 1.7 * cp.power(cp.norm(x - inside, 2, axis=0), beta)
    distance = cp.sum_squares(x - y) + cp.sum_squares(theta - zeta)
    oracle.solve(distance, [height <= theta, inside >= low, inside <= high])
    result, heights = prox.project_distance_epigraph(
        path.put(y), path.put(zeta), lambda z: path.xp.clip(z, low, high), 1.7, beta
    )
    assert_allclose(path.get(result), x.value, atol=ATOL)
    assert_allclose(path.get(heights), theta.value, atol=ATOL)


@pytest.mark.parametrize("count", [1, 2, 6])
@pytest.mark.parametrize("shared", [False, True])
def test_squared_hinges(path, count, shared):
    y, nu, tau = np.linspace(-4, 4, 21), np.round(blocks(count)), blocks(count + 1)[1:]
    if shared:
        nu, tau = nu[:, 7], tau[:, 7]
    x = cp.Variable(21)
    hinges = sum(
        cp.sum_squares(cp.pos(cp.multiply(t, n - x))) for t, n in zip(tau, nu, strict=True)
    )
    oracle.solve(cp.sum_squares(x - y) + hinges)
    result = prox.prox_squared_hinges(*map(path.put, (y, tau, nu)))
    assert_allclose(path.get(result), x.value, atol=ATOL)
