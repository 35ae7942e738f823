"""A wrong schedule of steps still converges, so only the count of iterations shows it."""

import numpy as np
import pytest
import skimage.data
from skimage.restoration import denoise_tv_chambolle

import xproxbench as xb


@pytest.mark.parametrize(("weight", "iterations"), [(15, 26), (36, 60)])
@pytest.mark.slow(when=lambda given: given.weight == 15)
def test_denoising_comes_within_a_thousandth_in_few_iterations(weight, iterations):
    clean = skimage.data.camera()[100:164, 200:264]
    y = clean + 20 * np.random.default_rng(0).standard_normal(clean.shape)
    minimiser = denoise_tv_chambolle(y, weight, eps=0, max_num_iter=20_000)
    x = xb.restore(y, weight, tol=0, max_iter=iterations).x
    assert np.linalg.norm(x - minimiser) < 1e-3 * np.linalg.norm(minimiser)
