"""The figures in the tables, against the same solves made by hand."""

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import xproxbench as xb
from tests.support import oracle
from tests.support.experiments import CLEAN, distance, row, tables, watched_run
from xproxbench.backend.gpu import why_no_gpu
from xproxbench.experiments import runner, scenes
from xproxbench.experiments.accuracy import fewest_iterations
from xproxbench.experiments.epigraph.problem import SCALED, in_form
from xproxbench.experiments.records import NotMeasured, Spread
from xproxbench.experiments.report import answers

NOISY = CLEAN + 20 * np.random.RandomState(0).standard_normal(CLEAN.shape)
# The peers bring JAX, whose threads would stay. They run in a process of their own.
IN_THIS_PROCESS = [
    pytest.param(name, marks=[pytest.mark.slow] * (name in ("epigraph", "groups", "gsure")))
    for name in runner.EXPERIMENTS
    if name != "peers"
]


@pytest.mark.parametrize("experiment", IN_THIS_PROCESS)
def test_every_cell_has_a_column_and_every_plot_its_data(experiment):
    for table in tables(experiment).values():
        keys = {column.key for column in table.columns}
        filled = set().union(*table.rows)
        has_gaps = any(isinstance(cell, NotMeasured) for r in table.rows for cell in r.values())
        assert filled <= keys if has_gaps else filled == keys
        for plot in table.plots:
            assert {plot.x, *plot.ys, *plot.panels, *plot.lines} <= keys
    answer = answers.answer_to(watched_run(experiment)[0])
    assert answer.plot.x in set().union(*answer.table.rows)


@pytest.mark.slow
def test_whole_solves_report_their_true_error_and_speed_up():
    rng, psf = np.random.RandomState(0), np.full((3, 3), 1 / 9)
    keep = np.random.RandomState(1).random_sample(CLEAN.shape) < 0.4
    y = keep * (oracle.blur(CLEAN, psf) + 10 * rng.standard_normal(CLEAN.shape))
    radius = np.linalg.norm(oracle.gradient(CLEAN), axis=0).sum() / 2
    minimiser = oracle.restoration(
        y, radius=radius, forward=lambda x: keep * oracle.blur(x, psf), bounds=(0, 255)
    )
    operator = xb.operators.Mask(keep) @ xb.operators.Blur(psf)
    scaled = in_form(SCALED, xb.regularizers.TV(), y)
    split = row("epigraph-solve", norm="ℓ2", method="epigraph")
    for method in ("epigraph", "direct"):
        result = xb.restore_constrained(
            y,
            radius / 8**0.5,
            method,
            operator=operator,
            bounds=(0, 255),
            solver="mlfbf",
            regularizer=scaled,
        )
        shown = row("epigraph-solve", norm="ℓ2", method=method)
        assert shown["iterations"] == pytest.approx(result.iterations, abs=1)
        assert shown["error"] == pytest.approx(distance(result.x, minimiser), rel=0.02)
        assert shown["snr"] == pytest.approx(-20 * np.log10(distance(result.x, CLEAN)), abs=0.01)
    assert shown["speed_up"].median == pytest.approx(shown["time"].median / split["time"].median)
    assert "as its authors scale it" in answers.answer_to(watched_run("epigraph")[0]).sentence
    assert split["reads"] == 1 < shown["reads"]


def test_the_peer_runs_no_iteration_more_than_it_needs():
    minimiser = oracle.restoration(NOISY, weight=15)
    count = row("backends-denoising", solver="scikit-image")["iterations"]
    fewer, used = (
        distance(denoise_tv_chambolle(NOISY, 15, eps=0, max_num_iter=n), minimiser)
        for n in (count - 2, count + 1)
    )
    assert used <= 1e-3 < fewer
    assert row("backends-denoising", solver="CPU kernels")["error"] <= 1e-3


def test_a_gpu_cell_holds_a_time_or_the_reason_for_none():
    shown = row("backends-iteration", solver="M+LFBF")
    for key in ("cupy", "cuda_kernels", "cuda_kernels_gain"):
        assert shown[key] == NotMeasured(why_no_gpu()) if why_no_gpu() else shown[key].median > 0
    assert isinstance(shown["cpu_kernels"], Spread)
    assert 0 < shown["difference"] < 1e-5  # two texts ran, so their rounding differs


@pytest.mark.parametrize("experiment", IN_THIS_PROCESS)
def test_no_kernel_is_first_loaded_while_the_clock_runs(experiment):
    _, loads, timed_loads = watched_run(experiment)
    assert loads
    assert not timed_loads


@pytest.mark.parametrize(
    "error", [lambda n: 1 / n, lambda n: 0.97**n, lambda n: 3 / n**2, lambda n: float(n < 5)]
)
def test_the_search_finds_the_first_count_that_is_enough(error):
    assert fewest_iterations(error, 1e-3, 5000) == next(
        n for n in range(1, 5000) if error(n) <= 1e-3
    )


def test_the_search_gives_up_at_its_limit():
    assert fewest_iterations(lambda n: 1 / n, 1e-3, 999) is None


def test_a_photograph_is_cropped_to_its_centre_and_never_enlarged():
    photograph = scenes.Photograph("", np.array([[9, 1, 3, 9], [9, 5, 7, 9]]))
    assert photograph.square(1).tolist() == [[4]]
    assert photograph.square(3).tolist() == [[1, 3, 3], [5, 7, 7], [5, 7, 7]]
