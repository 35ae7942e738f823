"""The special functions against SciPy, and the per-pixel proxes against a scalar search."""

import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from tests.support.paths import REAL, on
from xproxbench.kernels.stencils import each_value
from xproxbench.prox import generalised_gaussian as prior
from xproxbench.prox import special

COUNT, OFFSET = 200, 0.01
both_precisions = pytest.mark.parametrize(
    ("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 2e-5)]
)


@on(["numpy", "strict-device", "cupy"])
@both_precisions
def test_special_functions(path, dtype, tolerance):
    z = np.float64(np.geomspace(1, 2000, 300).astype(dtype))
    found = special.log_gamma(path.put(z, dtype)), *special.polygammas(path.put(z, dtype))
    expected = scipy.special.gammaln(z), scipy.special.digamma(z), scipy.special.polygamma(1, z)
    for values, wanted in zip(found, expected, strict=True):
        assert_allclose(path.get(values), wanted, rtol=tolerance, atol=tolerance)
    z = np.float64(np.r_[np.linspace(-75, 30, 500), np.geomspace(30, 1e30, 99)].astype(dtype))
    omega = path.get(special.wright_omega(path.put(z, dtype)))
    assert_allclose(omega, scipy.special.wrightomega(z), rtol=tolerance)


@on(REAL)
@both_precisions
def test_the_kernels_logarithm_and_exponential_over_their_range(path, dtype, tolerance):
    x = np.r_[0, np.geomspace(1e-6, 1e18, 500)].astype(dtype)
    found = path.get(prior.log_magnitude(each_value(x), path.put(x), OFFSET))
    assert_allclose(found, np.log(np.hypot(np.float64(x), 1) - OFFSET), atol=tolerance)
    for magnitude in np.linspace(-300, 59, 60).astype(dtype):
        values = (path.put([value], dtype) for value in (magnitude, 1, 0))
        energy, *_ = prior.prior_energy(each_value(x[:1]), *values, 0.0, 1.0)
        assert float(energy) == pytest.approx(np.exp(np.float64(magnitude)), tolerance, tolerance)


def searched(objective, lows, highs):
    """Return the minimiser of objective(t, k) for each k."""
    return [
        minimize_scalar(objective, bounds=bounds, args=(k,), options={"xatol": 1e-10}).x
        for k, bounds in enumerate(np.broadcast(lows, highs))
    ]


def smoothed(t):
    return np.hypot(t, 1) - OFFSET


def converged(path, step, arrays, root, scalars):
    """Repeat a call as its loop does. The root is its third array and its second result."""
    first, second, *rest = map(path.put, arrays)
    root = path.put(root)
    for _ in range(25):
        dual, root, *_ = step(each_value(first), first, second, root, *rest, *scalars)
    return path.get(dual), path.get(root)


def test_the_images_prox(path):
    random, eta, gamma = np.random.default_rng(0), 0.05, 0.99
    w, u, anchor = random.standard_normal((3, COUNT)) * 10 ** random.uniform(-1, 2, (3, COUNT))
    p, beta = 10 ** random.uniform(-1, 1, COUNT), random.normal(1, 2, COUNT)
    z, factor = w / eta + u, gamma / eta * np.exp(-p * beta)
    factor *= np.where(p < 1, p * smoothed(anchor) ** (p - 1), 1)
    expected = searched(
        lambda t, k: (t - z[k]) ** 2 / 2 + factor[k] * smoothed(t) ** max(p[k], 1), -abs(z), abs(z)
    )
    arrays, scalars = (w, u, anchor, p, beta), (eta, gamma, OFFSET)
    dual, _ = converged(path, prior.image_ascent, arrays, np.abs(u), scalars)
    assert_allclose(z - dual / eta, expected, rtol=1e-5, atol=1e-4)


def test_the_shapes_prox(path):
    random, sigma, gamma = np.random.default_rng(1), 10.0, 1.0
    v, magnitudes, beta = random.normal(0, [[30], [3], [2]], (3, COUNT))
    ahead, old, start = 10 ** random.uniform(-3, 1, (3, COUNT))

    def objective(t, k):
        psi = np.exp((magnitudes[k] - beta[k]) * t) + scipy.special.gammaln(1 + 1 / t)
        return (
            psi + (t - old[k]) ** 2 / (2 * gamma) + sigma / 2 * (t - ahead[k] - v[k] / sigma) ** 2
        )

    expected, arrays = (
        searched(objective, 1e-4, np.full(COUNT, 30)),
        (v, ahead, old, old, magnitudes, beta),
    )
    dual, root = converged(path, prior.shape_ascent, arrays, np.minimum(start, 3), (sigma, gamma))
    assert_allclose(root, expected, atol=1e-5)
    assert_allclose(dual, v + sigma * (ahead - root))


def test_the_scales_prox(path):
    random, (tau, gamma, mean, precision) = np.random.default_rng(2), (0.3, 1.5, 4.0, 0.7)
    beta, push, old, magnitudes = random.normal(0, 4, (4, COUNT))
    p = 10 ** random.uniform(-3, 1, COUNT)

    def objective(t, k):
        phi = np.exp(min(p[k] * (magnitudes[k] - t), 600)) + t + precision / 2 * (t - mean) ** 2
        return (
            phi + (t - old[k]) ** 2 / (2 * gamma) + (t - beta[k] + tau * push[k]) ** 2 / (2 * tau)
        )

    arrays = map(path.put, (beta, push, old, magnitudes, p))
    found, ahead, _ = prior.scale_descent(each_value(p), *arrays, tau, gamma, mean, precision)
    assert_allclose(path.get(found), searched(objective, -30, np.full(COUNT, 30)), atol=1e-5)
    assert_allclose(path.get(ahead), 2 * path.get(found) - beta)
