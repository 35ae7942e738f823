"""The root-finding proxes, far from where CVXPY is accurate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from xproxbench import prox

SIZES = 10.0 ** np.arange(-12, 13)
every_tau = pytest.mark.parametrize("tau", [1e-6, 1, 1e6])


@every_tau
@pytest.mark.parametrize("beta", [1.2, 1.5, 2, 2.5, 3, 20])
def test_the_prox_meets_its_optimality_condition(tau, beta):
    x = prox.prox_power(SIZES, tau, beta)
    assert_allclose(x + tau * beta * x ** (beta - 1), SIZES, rtol=1e-11)


def test_the_papers_closed_forms():
    y, tau = np.linspace(0, 9, 19), 0.7
    root = np.sqrt(y**2 + 256 * tau**3 / 729)
    closed = {
        4 / 3: y + 4 * tau / (3 * np.cbrt(2)) * (np.cbrt(root - y) - np.cbrt(root + y)),
        3 / 2: y + 9 * tau**2 / 8 * (1 - np.sqrt(1 + 16 * y / (9 * tau**2))),
        3: (np.sqrt(1 + 12 * tau * y) - 1) / (6 * tau),
    }
    for beta, expected in closed.items():
        assert_allclose(prox.prox_power(-y, tau, beta), -expected, atol=1e-11)


def test_a_power_just_above_one_thresholds():
    y, zeta = np.linspace(-3, 3, 14), np.linspace(-2, 3, 14)
    assert_allclose(prox.prox_power(y, 1, 1 + 1e-9), prox.prox_power(y, 1, 1), atol=1e-7)
    near, limit = (prox.project_power_epigraph(y, zeta, 2, beta) for beta in (1 + 1e-9, 1))
    assert_allclose(near, limit, atol=1e-7)


@every_tau
@pytest.mark.parametrize("beta", [1.2, 2, 3, 8])
@pytest.mark.parametrize("side", [-1, 0, 1])
def test_a_point_moved_along_the_normal_comes_back(side, tau, beta):
    """Leave the boundary so that the height ends below zero, at zero, or above it."""
    x = 10.0 ** np.arange(-4, 5)
    height = tau * x**beta
    drop = height * {-1: 30, 0: 1, 1: 0.25}[side]
    y = x + drop * tau * beta * x ** (beta - 1)
    result = prox.project_power_epigraph(y, height - drop, tau, beta)
    assert_allclose(result, (x, height), rtol=1e-9)


def test_float32_stays_float32_and_finite():
    y = np.float32([0, 1e-38, 1, 3e38])
    for result in (prox.prox_power(y, 1, 3), *prox.project_power_epigraph(y, y[::-1], 1, 3)):
        assert result.dtype == np.float32
        assert np.isfinite(result).all()
