"""The epigraph paper's tables, against solves made by hand and against the printed figures."""

import dataclasses
import functools
import math

import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle
from tests.support.experiments import CLEAN, OPTIONS, distance, row, tables
from tests.support.images import paper_image
from xproxbench.experiments import catalogue, claims, paths, traces
from xproxbench.experiments.epigraph import ahead, published, tuned
from xproxbench.experiments.epigraph.problem import CONSTRAINTS
from xproxbench.models.risk.bracketing import best_parameter
from xproxbench.regularizers import TV


@pytest.mark.parametrize(
    ("name", "printed"),
    [("cameraman", (20.06, 19.68, 20.71, 20.17)), ("house", (25.47, 24.70, 26.31, 25.87))],
)
@pytest.mark.slow
def test_table_1_on_the_papers_images(name, printed):
    scene = catalogue.blurred_and_decimated(np.float32(paper_image(name)))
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


@pytest.mark.slow
def test_table_2_reports_true_counts_at_the_stop_and_at_equal_accuracy():
    scene = catalogue.blurred_and_decimated(CLEAN)
    problem = {"radius": 0.8 * TV()(CLEAN), "bounds": (0, 255)}
    minimiser = oracle.restoration(scene.y, forward=scene.operator, **problem)
    solve = functools.partial(
        xb.restore_constrained, scene.y, operator=scene.operator, solver="mlfbf", **problem
    )
    shown = row("epigraph-table-2", form="as printed")
    equal = row("epigraph-equal-accuracy", constraint="ℓ2-TV", form="as printed")
    results = {method: solve(method=method) for method in ("epigraph", "direct")}
    errors = {method: distance(result.x, minimiser) for method, result in results.items()}
    for method, result in results.items():
        assert shown[f"{method}_iterations"] == pytest.approx(result.iterations, abs=1)
        assert equal[f"{method}_error"] == pytest.approx(errors[method], rel=0.02)
        level = solve(method=method, tol=0, max_iter=equal[f"{method}_iterations"])
        assert distance(level.x, minimiser) == pytest.approx(max(errors.values()), rel=0.03)
    ratio = shown["direct_time"].median / shown["epigraph_time"].median
    assert shown["speed_up"].median == pytest.approx(ratio)
    assert row("epigraph-table-2", source="paper")["speed_up"] == 3.54


@pytest.mark.slow
def test_our_lead_is_over_the_better_form_of_algorithm_1():
    auto, printed, scaled = (
        row("epigraph-auto", norm="ℓ2", solver=name)
        for name in ("auto", "Algorithm 1, as printed, epigraph", "Algorithm 1, scaled, epigraph")
    )
    assert auto["error"] <= 1e-3
    assert min(printed["iterations"], scaled["iterations"]) > 3 * auto["iterations"]
    (baseline,) = (form for form in (printed, scaled) if form["speed_up"] is None)
    assert baseline["time"].median == min(printed["time"].median, scaled["time"].median)
    assert auto["speed_up"].median == pytest.approx(baseline["time"].median / auto["time"].median)


@pytest.mark.slow
def test_algorithm_1_is_not_faulted_for_tending_to_another_of_the_minimisers():
    # At this side the scaled form's minimiser lies 3.9e-3 from the default solver's.
    _, with_infinity = ahead.jobs(dataclasses.replace(OPTIONS, sizes=(32,)))
    scaled = [r for r in with_infinity.measure() if "scaled" in r["solver"]]
    assert [(r["norm"], r["reached"]) for r in scaled] == [("ℓ∞", "yes")] * 2


@pytest.mark.slow
def test_the_verdicts_quote_the_tables_and_a_stand_in_gets_none_on_the_picture():
    verdict = row("epigraph-verdicts", claim="ℓ∞-TV: “it is 65 times faster”")
    factor = row("epigraph-factors", constraint="ℓ∞-TV")["theirs"].median
    assert verdict["measured"].startswith(f"{factor:.3g}× over its projector (an estimate)")
    quality = row("epigraph-table-1", source="ours")
    lead = quality["l2_tv_snr"] - quality["gpsr_snr"]
    assert (
        row("epigraph-verdicts", claim="ℓ2-TV “outperforms GPSR”")["measured"] == f"{lead:+.2f} dB"
    )
    table = tables("epigraph")["epigraph-verdicts"]
    (judged,) = (r["claim"] for r in table.rows if r["verdict"] != claims.NO_VERDICT)
    assert "a single iteration" in judged
    assert "stand-in" in table.method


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
