"""A PSF for each channel, and one that is larger than its image."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import convolve

import xproxbench as xb
from tests.support import oracle
from tests.support.scans import CROP, blurred, gaussian
from xproxbench.operators import Blur

RANDOM = np.random.default_rng(0)
PSFS, X = RANDOM.random((3, 2, 5)), RANDOM.random((7, 2, 8))


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "zero", "valid"])
def test_each_channel_is_blurred_by_its_own(path, boundary):
    blur, x = Blur(PSFS, boundary, channel_axis=1), path.put(X)
    each = [Blur(PSFS[:, k], boundary)(X[:, k]) for k in range(2)]
    assert_allclose(y := path.get(blur(x)), np.stack(each, axis=1))
    assert np.vdot(path.get(blur.adjoint(blur(x))), X) == pytest.approx(np.vdot(y, y))


def test_a_model_takes_the_channel_axis_of_its_call():
    def forward(x):
        return np.stack([oracle.blur(x[:, k], PSFS[:, k]) for k in range(2)], axis=1)

    expected = oracle.restoration(forward(X), weight=0.3, forward=forward, channel_axis=1)
    x = xb.restore(forward(X), 0.3, operator=Blur(PSFS), channel_axis=1).x
    assert oracle.relative_error(x, expected) < 1e-3


def test_each_channel_gets_its_own_weight():
    psfs = np.stack([np.pad(gaussian(0.7, 0.7), 2), gaussian(1.4, 1.4)])
    y = np.stack([blurred(CROP[:30, :30], psf, 2) for psf in psfs])
    x = xb.choose_weight(y, operator=Blur(psfs, "valid"), channel_axis=0).x
    assert_allclose(x[1], xb.choose_weight(y[1], operator=Blur(psfs[1], "valid")).x, atol=0.5)


@pytest.mark.parametrize("shape", [(9, 4), (4, 13), (20, 21)])
def test_a_periodic_blur_wraps_a_large_psf(shape):
    psf, x = RANDOM.random(shape), X[:5, 0, :6]
    wide = np.tile(x, (9, 9))
    assert_allclose(Blur(psf)(x), convolve(wide, psf)[20:25, 24:30])
