"""The default solver, from a radius of zero to one that does not bind."""

import math

import cvxpy as cp
import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import REAL, on
from xproxbench.experiments.scenes import Photograph
from xproxbench.operators import Blur, Gradient, Mask
from xproxbench.regularizers import TV

Y = noisy_blocks((9, 11))
KEEP = np.random.default_rng(1).random(Y.shape) < 0.6
PAPER = {"operator": Mask(KEEP) @ Blur(oracle.ASYMMETRIC_PSF)}


def forward(x):
    return KEEP * oracle.blur(x, oracle.ASYMMETRIC_PSF)


@pytest.mark.parametrize("method", ["direct", "epigraph"])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize("fraction", [1e-3, 0.05, 0.5, 1.2])
@pytest.mark.slow(when=lambda given: given.scale != 1e20)
def test_any_radius_at_any_scale(fraction, scale, method):
    radius = fraction * TV()(Y)
    expected = oracle.restoration(KEEP * Y, radius=radius, forward=forward)
    result = xb.restore_constrained(np.float32(scale * Y), scale * radius, method, **PAPER)
    assert np.linalg.norm(result.x / scale - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("method", ["direct", "epigraph"])
@pytest.mark.parametrize("fraction", [30, 1e30])
def test_a_radius_that_does_not_bind_fits_the_data(fraction, method):
    x = xb.restore_constrained(Y, fraction * TV()(Y), method, **PAPER).x
    assert np.linalg.norm(forward(x) - KEEP * Y) <= 1e-3 * np.linalg.norm(KEEP * Y)


def test_a_radius_that_almost_binds_does_not_stall():
    clean = Photograph("", skimage.data.coins()).square(24)
    rng = np.random.default_rng(0)
    operator = (mask := Mask(rng.random(clean.shape) < 0.4)) @ Blur(np.full((3, 3), 1 / 9))
    y = np.float32(mask(operator(clean) + 10 * rng.standard_normal(clean.shape)))
    x = xb.restore_constrained(y, 1.5 * TV()(clean), operator=operator).x
    assert np.linalg.norm(operator(x) - y) <= 1e-4 * np.linalg.norm(y)


class Mixing:
    """Mixes the channels, which come last."""

    matrix = np.array([[1, 0.5, 0], [0.2, 1, -0.4], [0, 0.7, 2]])

    def __call__(self, x):
        return x @ self.matrix

    def adjoint(self, y):
        return y @ self.matrix.T


@pytest.mark.parametrize("bounds", [(-math.inf, math.inf), (50, 70), (60, 60)])
def test_a_radius_of_zero_gives_each_channels_best_level(bounds):
    y, levels = noisy_blocks((5, 6, 3)), cp.Variable(3)
    limits = [levels >= max(bounds[0], -1e4), levels <= min(bounds[1], 1e4)]
    oracle.solve(cp.sum_squares(levels @ Mixing.matrix - y.mean((0, 1))), limits)
    result = xb.restore_constrained(y, 0, operator=Mixing(), channel_axis=-1, bounds=bounds)
    assert (result.reason, result.iterations) == ("exact", 0)
    assert_allclose(result.x, np.broadcast_to(levels.value, y.shape), rtol=1e-5)


@on(REAL, ["strict-device"])
def test_a_radius_of_zero_ignores_lost_pixels(path):
    x = path.get(xb.restore_constrained(path.put(Y, np.float32), 0, operator=Mask(KEEP)).x)
    assert x.dtype == np.float32
    assert_allclose(x, Y[KEEP].mean(), rtol=1e-6)


def test_a_radius_of_zero_with_an_operator_that_removes_constants():
    assert_allclose(
        xb.restore_constrained(Gradient()(Y), 0, operator=Gradient(), bounds=(2, 9)).x, 2
    )
