"""The risk and group experiments show what the library gives."""

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import xproxbench as xb
from tests.support.experiments import CLEAN, distance, row, tables
from xproxbench.operators import Subsample
from xproxbench.regularizers import GroupSparsity


def noisy(seen, sigma):
    return np.float32(seen + sigma * np.random.RandomState(0).standard_normal(seen.shape))


def psnr(x):
    return peak_signal_noise_ratio(CLEAN, np.float64(x), data_range=255)


@pytest.mark.slow
def test_the_true_risk_of_subsampling_is_the_error_on_the_rows_kept():
    shown = row("gsure-weights", problem="subsampling", weight=2)
    x = xb.restore(noisy(CLEAN[::2], 10), 2, operator=Subsample((2, 1))).x
    assert shown["true"] == pytest.approx(np.mean((x - CLEAN)[::2] ** 2), rel=1e-3)
    assert shown["psnr"] == pytest.approx(psnr(x), abs=0.01)


@pytest.mark.slow
def test_a_loss_is_against_the_best_of_a_fine_grid():
    shown, y = row("gsure-choices", problem="denoising"), noisy(CLEAN, 10)
    best = max(psnr(xb.restore(y, weight).x) for weight in np.geomspace(1, 12, 40))
    assert shown["loss"] == pytest.approx(best - psnr(xb.choose_weight(y, 10).x), abs=0.01)
    assert shown["blind_loss"] == pytest.approx(best - psnr(xb.choose_weight(y).x), abs=0.01)
    assert row("gsure-worst", problem="denoising")["loss"] == shown["loss"]


@pytest.mark.slow
def test_each_kind_of_group_shows_its_own_quality():
    shown = row("groups-kinds", groups="disjoint")
    x = xb.restore(noisy(CLEAN, 20), shown["weight"], regularizer=GroupSparsity(2, False)).x
    assert shown["denoising"] == pytest.approx(psnr(x), abs=0.01)
    assert len(tables("groups")["groups-kinds"].rows) == 3


@pytest.mark.slow
def test_a_splitting_shows_the_first_count_that_is_close_enough():
    count = row("groups-splittings", problem="denoising", solver="GFB, method 1")["iterations"]
    y, keywords = noisy(CLEAN, 20), {"weight": 9, "regularizer": GroupSparsity()}
    minimiser = xb.restore(np.float64(y), **keywords, tol=1e-6).x
    fewer, used = (
        distance(xb.restore(y, **keywords, solver="gfb-graph", tol=0, max_iter=n).x, minimiser)
        for n in (count - 1, count)
    )
    assert used <= 1e-3 < fewer
