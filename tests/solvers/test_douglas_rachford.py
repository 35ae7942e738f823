"""Douglas-Rachford's iterates against the paper's (26), and its linear solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF, matrix_of
from tests.support.paths import on
from tests.support.splittings import refitted_by_douglas_rachford
from xproxbench.models.posing import Inputs, pose
from xproxbench.operators import Blur, Mask
from xproxbench.planning.resolvents import data_prox
from xproxbench.solvers.conjugate_gradients import ConjugateGradients, Gram

Y = noisy_blocks((5, 8))
SYMMETRIC_PSF = np.outer([1, 6, 1], [-1, 2, 10, 2, -1]) / 96


@on(["numpy", "cpu-kernels", "strict-device", "cupy", "cuda-kernels"])
def test_the_iterates_are_the_papers(path):
    weight, tau, alpha, y = 36, 0.4, 1.5, Y.ravel()
    gamma = matrix_of(oracle.gradient, Y.shape)
    inverse = np.linalg.inv(np.eye(y.size) + gamma.T @ gamma)
    mu, zeta = np.stack([y, y]), np.stack([gamma @ y] * 2)
    x = (mu + tau * y) / (1 + tau)
    for _ in range(6):
        biased, refitted = zeta.reshape(2, 2, -1)
        length = np.maximum(np.linalg.norm(biased, axis=0), 1e-300)
        kept, direction = length > tau * weight, biased / length
        # SD's prox is soft thresholding, after a shift along the guide.
        shifted = refitted + tau * weight * direction
        shrink = 1 - tau * weight / np.maximum(np.linalg.norm(shifted, axis=0), tau * weight)
        xi = (kept * np.stack([(length - tau * weight) * direction, shrink * shifted])).reshape(
            2, -1
        )
        v = (2 * x - mu + (2 * xi - zeta) @ gamma) @ inverse
        mu, zeta = mu + alpha * (v - x), zeta + alpha * (v @ gamma.T - xi)
        x = (mu + tau * y) / (1 + tau)

    images = refitted_by_douglas_rachford(path.put(Y), weight, "sd", tau, alpha, 6)
    images = [path.get(image).ravel() for image in images]
    assert_allclose(images, x, rtol=1e-10)


@on(["numpy", "cpu-kernels", "strict-device", "cupy", "cuda-kernels"])
@pytest.mark.parametrize(
    ("psf", "boundary", "masked", "is_direct"),
    [
        (ASYMMETRIC_PSF, "periodic", False, True),
        (SYMMETRIC_PSF, "reflect", False, True),
        (SYMMETRIC_PSF[1:2], "reflect", False, True),
        (np.full((2, 2), 0.25), "reflect", False, False),
        (ASYMMETRIC_PSF, "reflect", False, False),
        (SYMMETRIC_PSF, "reflect", True, False),
    ],
)
def test_the_data_prox_is_direct_where_a_transform_allows(path, psf, boundary, masked, is_direct):
    keep, tau, point = (Y > 60) | (not masked), 3.0, noisy_blocks(Y.shape, seed=1)
    matrix = matrix_of(lambda x: keep * oracle.blur(x, psf, boundary), Y.shape)
    expected = np.linalg.solve(
        np.eye(Y.size) + tau * matrix.T @ matrix, point.ravel() + tau * matrix.T @ Y.ravel()
    )
    operator = Mask(keep) @ Blur(psf, boundary) if masked else Blur(psf, boundary)
    x = path.put(0 * Y)
    prox = data_prox(pose(Inputs(path.put(Y), operator), centred=False).data, tau, x)
    errors = []
    for _ in range(10):
        x = prox(path.put(point), x)
        errors.append(np.abs(path.get(x).ravel() - expected).max())
    assert (errors[0] < 1e-9) == is_direct
    assert errors[-1] < 1e-9


@pytest.mark.parametrize("factor", [1e-12, 0.3, 200])
def test_conjugate_gradients_leave_a_tenth_of_the_error(path, factor):
    gains, residual = np.linspace(0, 2, 300), np.random.default_rng(0).standard_normal(300)
    k, diagonal = path.put(gains), 1 + factor * gains**2
    solve = ConjugateGradients(
        [Gram(lambda x: k * x, lambda x, v: x + factor * k * v, factor, 2.0)]
    )
    error = path.get(solve(path.put(residual))) - residual / diagonal
    assert np.sum(diagonal * error**2) <= 0.1**2 * np.sum(residual**2 / diagonal)
    assert not path.get(solve(path.put(0 * residual))).any()
