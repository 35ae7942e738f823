"""The noise level that `choose_weight` estimates."""

import numpy as np
import pytest
import skimage.data

import xproxbench as xb
from xproxbench.operators import Blur, Mask, Subsample

CAMERA = np.float64(skimage.data.camera()[::2, ::2])
SHARE = np.random.default_rng(1).random(CAMERA.shape)


def estimate(clean, sigma, operator=None, **keywords):
    y = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)
    if isinstance(operator, Mask):
        y[operator(np.ones(y.shape)) == 0] = np.nan
    return xb.choose_weight(y, operator=operator, weights=[1], tol=0, max_iter=1, **keywords).sigma


@pytest.mark.parametrize("name", ["camera", "astronaut", "coins", "brick"])
@pytest.mark.parametrize("sigma", [10, 40])
@pytest.mark.slow
def test_photographs(name, sigma):
    clean = getattr(skimage.data, name)()
    axis = -1 if clean.ndim == 3 else None
    assert estimate(clean, sigma, channel_axis=axis) == pytest.approx(sigma, rel=0.15)


@pytest.mark.parametrize("shape", [(3000,), (1, 3000), (16, 20, 24), (40, 50), (12, 12)])
def test_any_shape_on_a_slope(shape):
    slope = 0.7 * np.indices(shape).sum(axis=0)
    assert estimate(slope, 3) == pytest.approx(3, rel=0.25 if slope.size < 1000 else 0.1)


@pytest.mark.parametrize(
    "operator",
    [Mask(SHARE < 0.95), Mask(SHARE < 0.4), Subsample(2), Blur(np.full((3, 3), 1 / 9))],
    ids=["few-lost", "most-lost", "subsample", "blur"],
)
def test_with_an_operator(operator):
    assert estimate(operator(CAMERA), 20, operator) == pytest.approx(20, rel=0.2)


def test_a_saturated_area_is_not_taken_for_a_quiet_one():
    y = CAMERA + 10 * np.random.default_rng(0).standard_normal(CAMERA.shape)
    y[156:] = 255
    assert xb.choose_weight(y, weights=[1], tol=0, max_iter=1).sigma == pytest.approx(10, rel=0.1)
