"""A count of arrays, which unlike a time has no noise."""

from functools import partial

import numpy as np
import pytest

import xproxbench as xb
from xproxbench.experiments.paths import CPU_KERNELS


@pytest.mark.filterwarnings("ignore::xproxbench.ConvergenceWarning")
@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((1500, 1500), {}),
        ((1500, 1500), {"bounds": (-1, 1)}),
        ((900, 900, 3), {"channel_axis": -1}),
        ((130, 130, 130), {"max_iter": 100}),
        ((130, 130, 130), {"solver": "accelerated"}),
        ((640, 640), {"tol": 1e-9, "max_iter": 700}),
    ],
)
def test_tv_denoising_allocates_at_most_ten_images(shape, keywords):
    y = np.random.default_rng(0).standard_normal(shape, np.float32)
    solve = partial(xb.restore, y, 1, **{"max_iter": 12} | keywords)
    solve(max_iter=12)
    assert 4 < CPU_KERNELS.peak_bytes(solve) / y.nbytes < 10.1


@pytest.mark.filterwarnings("ignore::xproxbench.ConvergenceWarning")
@pytest.mark.parametrize(
    ("loss", "weight", "most"), [(xb.losses.L1(), 0.8, 13), (xb.losses.Poisson(), 0.1, 12)]
)
def test_maps_of_steps_take_few_more(loss, weight, most):
    y = np.float32(np.random.default_rng(0).poisson(50, (1500, 1500)))
    (solve := partial(xb.restore, y, weight, loss=loss, max_iter=40))()
    assert 4 < CPU_KERNELS.peak_bytes(solve) / y.nbytes < most + 0.1
