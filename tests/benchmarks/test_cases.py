"""The gate's cases leave nothing out, and their stored minimisers are right."""

import ast
import functools
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import xproxbench as xb
from benchmarks import gate
from benchmarks.counting import accuracy, callgrind, measure
from benchmarks.counting.cases import CASES
from tests.support import oracle
from xproxbench import planning
from xproxbench.kernels import fft
from xproxbench.kernels.dispatch import KERNELS, watching

PLANNER = Path(planning.__file__).parent
WITH_A_MINIMISER = [name for name, case in CASES.items() if case.solves == ""]


@functools.cache
def traced(name):
    """Return a case's figures, its kernels, and the planner's lines that it runs."""
    problem, kernels, lines = CASES[name].problem(), set(), set()

    def in_the_planner(frame, *_):
        lines.add((frame.f_code.co_filename, frame.f_lineno))
        return in_the_planner

    def on_a_call(frame, *_):
        if frame.f_code is fft.Passes.filter.__code__:
            kernels.add("the FFT")
        return in_the_planner if frame.f_code.co_filename.startswith(str(PLANNER)) else None

    earlier = sys.gettrace()
    with (
        watching(lambda launch: kernels.add(launch.signature.name)),
        warnings.catch_warnings(action="ignore", category=xb.ConvergenceWarning),
    ):
        sys.settrace(on_a_call)
        try:
            result = problem.on(np.asarray)()
        finally:
            sys.settrace(earlier)
    return accuracy.figures(name, problem, result), kernels, lines


def routes():
    """Yield each place where a function of the planner returns."""
    for file in sorted(PLANNER.glob("*.py")):
        for function in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(function, ast.FunctionDef) and function.name not in KERNELS:
                for node in (node for node in ast.walk(function) if isinstance(node, ast.Return)):
                    yield (str(file), node.lineno), f"{function.name}: {ast.unparse(node)}"


#: A refusal, a value for `objective`, part of a kernel, or a change that is declined.
NO_ROUTES = r"_refused:|_step_sizes:|least_value:|return (None|\(parts, state.*\))$"


def test_every_kernel_and_every_route_of_the_planner_is_gated_and_every_case_is_within_tol():
    figures, kernels, lines = zip(*map(traced, CASES), strict=True)
    assert set(KERNELS) - set().union(*kernels) == set()
    assert "the FFT" in traced("shake")[1]
    run = set().union(*lines)
    missed = [text for place, text in routes() if place not in run]
    assert "\n".join(t for t in missed if not re.search(NO_ROUTES, t)) == ""
    errors = {name: own.get("error", 0) for name, own in zip(CASES, figures, strict=True)}
    assert {name: error for name, error in errors.items() if not error < 1} == {}
    without = [
        n for n, own in zip(CASES, figures, strict=True) if not {"error", "distance"} & {*own}
    ]
    assert without == ["segment", "samplers", "patches", "plug-and-play", "coils", "proxes"]


@pytest.mark.parametrize("name", WITH_A_MINIMISER)
@pytest.mark.slow(when=lambda given: given.name != "denoise-warm")
def test_a_stored_minimiser_is_that_of_todays_problem(name):
    x = accuracy.solved_closely(CASES[name].problem())
    assert np.sqrt(np.mean((x - accuracy.stored(name)) ** 2)) < accuracy._GRID / 2


@pytest.mark.parametrize("name", ["denoise-warm", "joint", "ball-linf"])
@pytest.mark.slow
def test_a_stored_minimiser_is_cvxpys(name):
    problem = CASES[name].problem()
    (level,), y = problem.arguments, np.float64(problem.scene.y)
    given = {"radius": level, "p": np.inf, "bounds": (0, 255)} if "ball" in name else {}
    exact = oracle.restoration(y, **given or {"weight": level})
    assert accuracy.in_tols(accuracy.stored(name), exact) < 0.05


@pytest.mark.slow
def test_asv_gets_the_gates_counts_and_skips_a_case_that_was_not_chosen(monkeypatch):
    monkeypatch.setenv("XPROXBENCH_CASES", "signal")
    found = (counts := gate.Counts()).setup_cache()
    assert counts.track_error(found, "signal") < 0.05
    assert np.isnan(counts.track_error(found, "denoise"))
    if not measure.why_not("instructions"):
        assert found["signal"]["instructions"] > found["signal"]["compiled: taut_string"] > 64 * 64


def test_a_callees_instructions_count_once(tmp_path):
    (dump := tmp_path / "out").write_text(
        "summary: 18\nob=python\nfn=f\n0 5\ncob=libfft.so\ncfn=g\ncalls=2 0\n0 10\n+1 3\n"
        "ob=libfft.so\nfn=g\n0 4\n* 6\n-1\ntotals: 18\n"
    )
    assert callgrind._figures(dump) == {
        "instructions": 18,
        "compiled": 10,
        "compiled: FFT library": 10,
    }
