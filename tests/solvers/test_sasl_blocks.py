"""Each of P-SASL-PAM's steps, run to convergence, against an oracle."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.special
from numpy.testing import assert_allclose

from tests.support import oracle
from xproxbench.models.segmentation.blocks import ImageStep, InnerLoops, ScaleStep, ShapeStep
from xproxbench.models.segmentation.posing import Parameters, pose_speckle
from xproxbench.operators import Wavelet

SHAPE, SIGMA, DAMPING, MEAN, WEIGHTS = (8, 8), 0.3, 0.4, 0.2, (0.3, 0.4)
PSF = np.array([[-0.3, 0.1], [1.0, 0.6], [-0.4, 0.2]])
Y = 3 * np.random.default_rng(0).standard_normal(SHAPE)
LOOPS = InnerLoops(tol=1e-10, most_passes=20_000, dual_step=2.0)


def posed(path, bounds=(0.1, 3), boundary="periodic", wavelet=None):
    given = Parameters(*WEIGHTS, MEAN, 1.0, 1.0, bounds, DAMPING)
    problem = pose_speckle(path.put(Y), PSF, SIGMA, boundary, wavelet, 0, given)
    start = problem.start
    return problem, *(path.get(v).ravel() for v in (start.x, start.shape, start.scale))


def smoothed(x):
    return np.hypot(x, 1) - 0.01


def variation(values):
    return cp.sum(cp.norm(oracle.gradient_blocks(values, SHAPE), 2, axis=0))


@pytest.mark.parametrize("wavelet", [None, "db2"])
@pytest.mark.parametrize("bounds", [(1.0, 3), (0.1, 3)], ids=["convex", "not-convex"])
def test_the_image_step(path, bounds, wavelet):
    boundary = "zero" if wavelet else "periodic"
    problem, x, p, beta = posed(path, bounds, boundary, wavelet)
    image = Wavelet(wavelet, 4).adjoint if wavelet else np.copy
    k = oracle.matrix_of(lambda c: oracle.blur(image(c), PSF, boundary), SHAPE)
    zero = path.put(np.zeros(SHAPE))

    def inverse(v):
        return -path.get(
            problem.metric.primal_step(zero, path.put(v / 4), 3, path.put(v / 4), zero)[0]
        )

    metric = np.linalg.inv(oracle.matrix_of(inverse, SHAPE))
    assert np.linalg.eigvalsh(metric - k.T @ k / SIGMA**2).min() > 0
    if not wavelet:
        assert_allclose(metric, (k.T @ k + DAMPING * np.eye(len(k))) / SIGMA**2, atol=1e-9)
    target = x - 0.99 * np.linalg.solve(metric, k.T @ (k @ x - Y.ravel())) / SIGMA**2

    def value_and_gradient(u):
        powers, pull = 0.99 * smoothed(u) ** p * np.exp(-p * beta), metric @ (u - target)
        slopes = powers * p / smoothed(u) * u / np.hypot(u, 1)
        return pull @ (u - target) / 2 + powers.sum(), pull + slopes

    found = path.get(ImageStep(problem.start, 0.99, LOOPS, problem.metric)(problem.start).x).ravel()
    assert_allclose(value_and_gradient(found)[1], 0, atol=1e-6)
    if bounds[0] == 1:
        options = {"ftol": 0, "gtol": 1e-9}
        best = scipy.optimize.minimize(
            value_and_gradient, x, method="L-BFGS-B", jac=True, options=options
        )
        assert_allclose(found, best.x, atol=1e-5)


def test_the_shape_step_is_a_fixed_point_of_forward_backward(path):
    """CVXPY has no log-gamma, so it takes the rest."""
    problem, x, old, beta = posed(path, (0.7, 1.3))
    p = path.get(ShapeStep(problem.start, 1.0, LOOPS)(problem.start).shape).ravel()
    rate, v = np.log(smoothed(x)) - beta, cp.Variable(p.size)
    slope = rate * np.exp(rate * p) - scipy.special.digamma(1 + 1 / p) / p**2 + p - old
    oracle.solve(
        cp.sum_squares(v - p + slope) / 2 + WEIGHTS[0] * variation(v), [v >= 0.7, v <= 1.3]
    )
    assert_allclose(p, v.value, atol=1e-4)
    assert np.ptp(p) > 0.3


def test_the_scale_step(path):
    problem, x, p, old = posed(path)
    found = path.get(ScaleStep(problem.start, 1.0, LOOPS)(problem.start).scale).ravel()
    beta = cp.Variable(p.size)
    powers = cp.sum(cp.exp(cp.multiply(p, np.log(smoothed(x)) - beta)) + beta)
    squares = cp.sum_squares(beta - MEAN) + cp.sum_squares(beta - old)
    oracle.solve(powers + squares / 2 + WEIGHTS[1] * variation(beta))
    assert_allclose(found, beta.value, atol=1e-4)
