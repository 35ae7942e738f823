"""The epigraph paper's tables, against solves made by hand and against the printed figures."""

import functools
import math

import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle
from tests.support.experiments import CLEAN, distance, row, tables
from tests.support.images import paper_image
from xproxbench.experiments import paths, scenes, traces
from xproxbench.experiments.epigraph import published, tuned, verdicts
from xproxbench.experiments.epigraph.problem import CONSTRAINTS
from xproxbench.regularizers import TV
from xproxbench.solvers.climb import best_parameter


@pytest.mark.parametrize(
    ("name", "printed"),
    [("cameraman", (20.06, 19.68, 20.71, 20.17)), ("house", (25.47, 24.70, 26.31, 25.87))],
)
@pytest.mark.slow
def test_table_1_on_the_papers_images(name, printed):
    scene = scenes.blurred_and_decimated(np.float32(paper_image(name)))
    found = tuned.tuned_constraints(scene, paths.CPU_KERNELS, CONSTRAINTS, {})
    l2_tv, _, l2_nltv, _ = snrs = [
        -20 * np.log10(distance(t.x, scene.clean)) for t in found.values()
    ]
    assert [t.snr for t in found.values()] == pytest.approx(snrs, abs=1e-3)
    assert np.all(np.subtract(printed, snrs) <= [0.3, 0.3, 0.3, 0.5])
    (gpsr_printed,) = [quoted[-2] for quoted in published.QUALITY if quoted[0] == name]
    assert l2_nltv > l2_tv > tuned.tuned_gpsr(scene, paths.CPU_KERNELS).snr > gpsr_printed


def test_the_quoted_speed_ups_follow_from_the_quoted_times():
    for case in published.CASES:
        assert case.speed_up == pytest.approx(case.direct_seconds / case.epigraph_seconds, rel=5e-3)


def test_table_2_reports_true_counts_at_the_stop_and_at_equal_accuracy():
    scene = scenes.blurred_and_decimated(CLEAN)
    problem = {"radius": 0.8 * TV()(CLEAN), "bounds": (0, 255)}
    minimiser = oracle.restoration(scene.y, forward=scene.operator, **problem)
    solve = functools.partial(
        xb.restore_constrained, scene.y, operator=scene.operator, solver="mlfbf", **problem
    )
    shown = row("epigraph-table-2", source="ours")
    equal = row("epigraph-equal-accuracy", constraint="ℓ2-TV")
    results = {method: solve(method=method) for method in ("epigraph", "direct")}
    errors = {method: distance(result.x, minimiser) for method, result in results.items()}
    for method, result in results.items():
        assert shown[f"{method}_iterations"] == pytest.approx(result.iterations, abs=1)
        assert equal[f"{method}_error"] == pytest.approx(errors[method], rel=0.02)
        level = solve(method=method, tol=0, max_iter=equal[f"{method}_iterations"])
        assert distance(level.x, minimiser) == pytest.approx(max(errors.values()), rel=0.03)
    for baseline in ("direct", "direct-sort"):
        ratio = shown[f"{baseline}_time"].median / shown["epigraph_time"].median
        assert shown[f"over_{baseline}"].median == pytest.approx(ratio)
    assert row("epigraph-table-2", source="paper")["over_direct-sort"] == 3.54


def test_the_default_solver_needs_far_fewer_iterations_than_algorithm_1():
    auto = row("epigraph-auto", norm="ℓ2", solver="auto")
    paper = row("epigraph-auto", norm="ℓ2", solver="Algorithm 1", path="NumPy array API")
    assert auto["error"] <= 1e-3
    assert paper["iterations"] > 10 * auto["iterations"]
    assert auto["speed_up"].median == pytest.approx(paper["time"].median / auto["time"].median)


def test_the_verdicts_quote_the_tables():
    shown = row("epigraph-table-3", source="ours")
    verdict = row("epigraph-verdicts", claim="ℓ∞-TV: it is 65 times faster")
    ratios = [shown[f"over_{baseline}"].median for baseline in ("direct-sort", "direct")]
    assert verdict["measured"] == "{:.2f}×, {:.2f}× at the stop".format(*ratios)
    quality = row("epigraph-table-1", source="ours")
    lead = quality["l2_tv_snr"] - quality["gpsr_snr"]
    assert (
        f"{lead:+.2f}"
        in row("epigraph-verdicts", claim="ℓ2-TV restores better than GPSR")["measured"]
    )
    assert len(tables("epigraph")["epigraph-verdicts"].rows) == 17


def test_verdicts():
    assert [verdicts.speed_verdict(*pair, 2) for pair in ((3, 2), (3, 1), (1, 1))] == [
        "holds",
        "holds only against the sorting baseline",
        "does not hold",
    ]
    assert verdicts.always_ahead("", [0.5, 0.1])[2] == "holds"
    assert verdicts.always_ahead("", [0.5, -0.1])[1:] == (
        "in 1 of 2, by -0.10 to +0.50 dB",
        "does not hold",
    )


def test_a_watch_leaves_its_own_time_out(monkeypatch):
    clock = [0.0]

    def pass_time(seconds):
        clock[0] += seconds
        return 1 / clock[0]

    def solve(callback):
        for iteration in (1, 2, 3):
            pass_time(1)
            callback(type("Progress", (), {"iteration": iteration, "x": None}))

    monkeypatch.setattr(traces, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(traces, "relative_error", lambda *_: pass_time(9))
    trace = traces.watch(solve, paths.NUMPY, None)
    assert trace.seconds == [1, 2, 3]
    assert [traces.time_to([trace], e).samples for e in (0.1, 0.06, 0)] == [[1], [2], [3]]


@pytest.mark.parametrize("best", [0.11, 0.49, 0.5, 0.53, 2.0])
def test_tuning_finds_the_peak(best):
    assert best_parameter(lambda x: -(math.log(x / best) ** 2), 0.5, 1.12) == pytest.approx(best)


def test_tuning_ends_where_there_is_no_peak():
    assert best_parameter(lambda x: 0.0, 0.5, 2) == 0.5
    assert best_parameter(lambda x: x, 1, 2) == 2**20
