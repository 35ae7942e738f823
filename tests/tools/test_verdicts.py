"""The gate's rules. Figures are made up here, so that no test depends on the clock."""

import itertools
import math

import pytest

from tools import compare, summary
from tools.verdicts import is_regression, verdicts, with_round


def judged(before, after):
    found = verdicts(with_round({}, ["case"], {"case": before}, {"case": after}))
    return {change.figure: verdict for change, verdict in found.items()}


@pytest.mark.parametrize(
    ("figure", "before", "after", "verdict"),
    [
        ("time", 1, 1.1, "same"),
        ("time", 1, 1.3, "worse"),
        ("time", 1, 0.5, "better"),
        ("instructions", 1e8, 1.05e8, "worse"),
        ("instructions", 1e8, 1.001e8, "same"),
        ("memory", 8.1, 9.1, "worse"),
        ("iterations", 100, 105, "worse"),
        ("reads", 6, 7, "worse"),
        ("error", 0.1, 0.45, "same"),
        ("error", 0.4, 0.6, "worse"),
        ("error", 0.98, 1.02, "leaves tol"),
        ("error", 1.5, 1.2, "leaves tol"),
        ("error", math.nan, 1.2, "leaves tol"),
        ("psnr", 30, 29.9, "worse"),
        ("psnr", 30, 30.1, "better"),
        ("accuracy", 99, 98, "worse"),
        ("error", 0.1, math.nan, "fails"),
        ("time", math.nan, 1, "new"),
    ],
)
def test_each_figure(figure, before, after, verdict):
    assert judged({figure: before}, {figure: after}) == {figure: verdict}
    assert is_regression(verdict) == (verdict in ("worse", "leaves tol", "fails"))


def test_a_sooner_stop_is_a_gain_only_if_it_stays_well_within_tol():
    before = {"iterations": 182, "error": 0.3}
    assert judged(before, {"iterations": 158, "error": 0.4})["iterations"] == "better"
    assert judged(before, {"iterations": 158, "error": 0.7}) == {
        "iterations": "less exact",
        "error": "worse",
    }


def test_work_that_moves_between_kernels_is_no_regression_but_added_work_names_its_kernel():
    before = {"compiled": 1e7, "compiled: a": 9e6, "compiled: b": 1e6}
    moved = judged(before, {"compiled": 1e7, "compiled: a": 9e6, "compiled: c": 1e6})
    assert set(moved.values()) == {"same"}
    added = judged(before, before | {"compiled": 1.005e7, "compiled: b": 1.05e6})
    assert added == {"compiled": "same", "compiled: a": "same", "compiled: b": "worse"}


def test_a_case_that_stops_working_fails_the_gate():
    found = verdicts(with_round({}, ["case"], {"case": {"iterations": 1}}, {}))
    assert "The regression gate fails" in summary.as_markdown(found, [], "a", "b")


@pytest.mark.parametrize(
    ("base", "head", "verdict"),
    [
        ([1], [2, 1.9, *[1.05] * 8], "same"),
        ([1], [1.6, 1.5], "worse"),
        ([0.7, *[1] * 9], [1], "same"),
        ([1.5, 1.5, *[1] * 8], [1.5], "worse"),
    ],
)
def test_a_slow_spell_neither_makes_a_regression_nor_hides_one(base, head, verdict):
    def clock(times):
        times = itertools.cycle(times)
        return lambda cases: {case: {"time": next(times)} for case in cases}

    old, new, cases = clock(base), clock(head), ["case"]
    found = compare.timed(old, new, with_round({}, cases, old(cases), new(cases)))
    assert list(verdicts(found).values()) == [verdict]
