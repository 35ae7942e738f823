"""The refitting experiment shows what the library gives."""

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import xproxbench as xb
from tests.support import oracle
from tests.support.experiments import CLEAN, row, tables
from xproxbench.experiments import paths
from xproxbench.experiments.refit import stages
from xproxbench.operators import Gradient

NOISY = np.float32(CLEAN + 20 * np.random.RandomState(0).standard_normal(CLEAN.shape))


def psnr(x):
    return pytest.approx(peak_signal_noise_ratio(CLEAN, np.float64(x), data_range=255), abs=0.01)


@pytest.mark.parametrize("mode", ["joint", "posterior"])
def test_a_mode_shows_its_true_quality_and_all_its_iterations(mode):
    seen = []
    result = xb.refit(NOISY, 36, "qo", mode, callback=seen.append)
    shown = row("refit-modes", penalty="QO", mode=mode)
    assert (shown["iterations"], shown["support"]) == (len(seen), result.support.mean())
    assert (shown["psnr"], shown["biased_psnr"]) == (psnr(result.x), psnr(result.biased))


def test_each_column_of_a_figure_is_its_own_method():
    shown = row("refit-figures", figure="3: photograph")
    stop = {"tol": 0, "max_iter": shown["iterations"]}
    names = ["ho", "hd", "qo", "qd", "so", "sd"]
    for name in names:
        assert shown[name] == psnr(xb.refit(NOISY, 36, name, solver="pd", **stop).x)
    assert shown[shown["best"].lower()] == max(shown[name] for name in names)
    twice = xb.restore(2 * NOISY - xb.restore(NOISY, 36, **stop).x, 36, **stop)
    assert shown["bregman"] == psnr(twice.x)
    assert len(tables("refit")["refit-figures"].rows) == 5


def test_a_cost_is_the_ratio_of_the_times_beside_it():
    shown = row("refit-costs", regularizer="TGV")
    plain, joint, slow = (shown[key].median for key in ("plain", "joint", "array_api"))
    assert (shown["cost"].median, shown["gain"].median) == pytest.approx(
        (joint / plain, slow / joint)
    )


def test_a_support_is_judged_against_that_of_cvxpys_minimiser():
    y = np.float64(NOISY)
    truth = np.hypot(*oracle.gradient(oracle.restoration(y, weight=36))) > 1e-3
    joint = xb.refit(y, 36, solver="pd", tol=0, max_iter=400)
    supports = {"the dual": joint.support}
    supports["the image, above 0.01"] = np.hypot(*oracle.gradient(joint.biased)) > 0.01
    for source, support in supports.items():
        shown = row("refit-support", iterations=400, source=source)
        assert shown["support"] == pytest.approx(100 * support.mean())
        assert shown["misplaced"] == pytest.approx(100 * np.mean(support != truth), abs=0.8)


def test_the_rival_refit_is_the_posterior_one_if_it_has_the_same_support():
    y = np.float64(NOISY)
    posterior = xb.refit(y, 36, mode="posterior", solver="pd", tol=0, max_iter=4000)
    x = stages.refitted_towards(y, posterior.support * Gradient()(posterior.biased), 4000)
    assert oracle.relative_error(x, posterior.x) < 2e-3


def test_the_verdict_on_time_quotes_the_equal_counts():
    last = tables("refit")["refit-equal-counts"].rows[-1]
    ratio = last["posterior"].median / last["joint"].median
    assert tables("refit")["refit-verdicts"].rows[-1]["measured"].startswith(f"{ratio:.2f}× as")


def test_figure_1_at_a_reversed_block():
    shown = row("refit-figure-1-angle", angle=180)
    assert [shown[name] for name in ("qo", "qd", "so", "sd")] == pytest.approx([0, 0.5, 0, 2])


@pytest.mark.parametrize("way", [paths.NUMPY, paths.CUPY], ids=["numpy", "cupy"])
def test_memory_is_the_peak_and_not_the_total(way, request):
    if way.on_gpu:
        request.getfixturevalue("cupy")
    megabyte = way.put(np.zeros(2**17))
    assert way.peak_bytes(lambda: [(megabyte + k).shape for k in range(5)]) == pytest.approx(
        2**20, rel=0.05
    )


@pytest.mark.parametrize("solver", ["auto", "pd"])
@pytest.mark.parametrize("regularizer", [xb.regularizers.TV(), xb.regularizers.TGV()], ids=repr)
def test_the_baseline_of_a_refits_cost_is_its_own_biased_solve(solver, regularizer):
    y = np.random.default_rng(0).normal(100, 40, (20, 24))
    settings = {"solver": solver, "regularizer": regularizer, "tol": 0, "max_iter": 30}
    whole = xb.refit(y, stages.REFIT_WEIGHT, mode="posterior", **settings)
    np.testing.assert_allclose(stages.biased_solve(y, **settings), whole.biased, rtol=1e-12)
