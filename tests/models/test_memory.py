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
def test_the_default_stop_holds_one_more_array_for_a_volume():
    y = np.random.default_rng(0).standard_normal((130, 130, 130), np.float32)
    (solve := partial(xb.restore, y, 1, max_iter=12))()
    assert 4 < CPU_KERNELS.peak_bytes(solve) / y.nbytes < 11.1
