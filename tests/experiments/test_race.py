"""An outsider's solver, in the race."""

import dataclasses
import multiprocessing
import sys

import pytest

from tests.support.command import error_of
from tests.support.experiments import OPTIONS
from xproxbench.experiments.peers import contest, outsiders, solving, with_skimage

GOOD = """
from helper import denoise_tv_chambolle
def solve(problem, iterations):
    assert (problem.name, problem.operator, problem.p) == ("denoising, weight 15", None, 2)
    y, problem.y[:] = problem.y.copy(), 0
    print("chatter")
    return denoise_tv_chambolle(y, problem.weight, eps=0, max_num_iter=iterations)
"""
BAD = {
    "hangs": ("while True: pass", "overran its time limit of 1 s"),
    "raises": ("raise KeyError('no\\nway')", "failed with KeyError"),
    "dies": ("import os; os._exit(7)", "its process ended with status 7"),
    "exits": ("raise SystemExit(3)", "failed with SystemExit: 3"),
    "sits": ("raise NotImplementedError", "sits this problem out"),
    "forgets": ("pass", "returned None"),
    "flattens": ("return problem.y.ravel()", "shape (256,), for an image of shape (16, 16)"),
    "diverges": ("return problem.y * float('nan')", "NaN"),
    "stalls": ("return problem.y", "away after 256 iterations"),
}


@pytest.fixture
def raced(tmp_path, monkeypatch):
    monkeypatch.setattr(contest, "PEERS", (with_skimage,))
    monkeypatch.setattr("sys.path", [*sys.path])

    def race(text, time_limit=30):
        (file := tmp_path / "mine.py").write_text(text, encoding="utf-8-sig")
        given = {"solver_files": (outsiders.read(file),), "time_limit": time_limit}
        first, *_, curves, _ = solving.jobs(dataclasses.replace(OPTIONS, **given), 16)
        return {row["solver"]: row for row in first.measure()}, curves.measure()

    return race


def test_it_is_raced_under_its_name_with_the_count_that_it_needs(raced, tmp_path, capsys):
    (tmp_path / "helper.py").write_text("from skimage.restoration import denoise_tv_chambolle")
    rows, points = raced(GOOD)
    mine, twin, default = rows["mine.py"], rows["scikit-image"], rows[solving.DEFAULT_STOP]
    assert (mine["iterations"], mine["error"]) == (twin["iterations"], twin["error"])
    assert mine["by_default"].median == pytest.approx(mine["time"].median / default["time"].median)
    errors = [point["error"] for point in points if point["solver"] == "mine.py"]
    assert min(errors) < mine["error"] <= 1e-3 < max(errors)
    assert "chatter" not in capsys.readouterr().out


@pytest.mark.parametrize("name", BAD)
@pytest.mark.slow
def test_one_that_cannot_finish_gets_a_row_that_says_why(raced, name):
    body, reason = BAD[name]
    rows, _ = raced(f"def solve(problem, iterations):\n    {body}\n", time_limit=1)
    assert reason in rows["mine.py"]["time"].why
    assert rows["scikit-image"]["error"] <= 1e-3
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (None, ["peers"], "mine.py: No such file"),
        ("def solve(:", ["peers"], "mine.py is not Python"),
        ("def restore(): pass", ["peers"], "defines no function solve"),
        (GOOD, ["peers", "--scheduler", "local"], "takes no --scheduler"),
        (GOOD, ["refit"], "are for 'xproxbench run peers'"),
        (GOOD, ["peers", "--time-limit", 0], "--time-limit"),
        (GOOD, ["peers", "--solver", "mine.py"], "two files alike"),
    ],
)
def test_what_is_no_solver_is_refused_before_the_run(elsewhere, tmp_path, text, flags, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    status = 2 if text == GOOD else 1
    assert message in error_of("run", *flags, "--solver", "mine.py", status=status)
    assert not (tmp_path / "results").exists()
