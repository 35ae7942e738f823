"""The sentences that a report opens with follow its rows."""

from pathlib import Path

import pytest

from xproxbench.experiments import storage
from xproxbench.experiments.records import NotMeasured, Section, Spread, Table
from xproxbench.experiments.report import answers, page

STORED = Path(__file__).parents[1] / "experiments/format_1.json"


def sentence(section, table, rows):
    answer = answers.answer_to(Section(section, "", [Table(table, "", "", (), rows=rows)]))
    return answer and answer.sentence


def spread(value):
    return Spread(value, 0.99 * value, 1.01 * value, 3)


@pytest.mark.parametrize(
    ("ratio", "words"),
    [(2, "2.00× as fast as"), (0.5, "2.00× slower than"), (1.04, "level (1.04×) with")],
)
def test_a_sentence_turns_with_its_rows(ratio, words):
    row = {"size": 64, "time": spread(1), "psnr": 30.0}
    rows = [row | {"mode": "joint", "speed_up": spread(ratio)}, row | {"mode": "posterior"}]
    assert f"At 64², with default settings, joint refitting is {words} posterior" in sentence(
        "refit", "refit-modes", rows
    )


def test_a_gpu_that_was_not_timed_gets_no_figure():
    rows = [
        {"size": n, "cpu_kernels_gain": spread(n / 8), "cuda_kernels_gain": NotMeasured("no GPU")}
        for n in (64, 128)
    ]
    assert sentence("backends", "backends-iteration", rows) == (
        "From 64² to 128², CPU kernels are 8.00× to 16.0× as fast as the NumPy array API, and "
        "CUDA kernels were not timed."
    )


def test_the_headline_is_our_default_stop_against_the_best_rival():
    times = {"xproxbench": 1, "xproxbench, default stop": 4, "A slow": 40, "B": 2}
    rows = [{"problem": "p", "size": 9, "solver": n, "time": spread(t)} for n, t in times.items()]
    rows.append({"problem": "p", "size": 9, "solver": "C", "time": NotMeasured("it failed")})
    text = sentence("peers", "peers-solvers", rows)
    assert "The rivals (A slow; B)" in text
    assert "On “p” it is 2.00× slower." in text


def test_over_several_pictures_the_headline_has_the_mean_and_the_worst():
    rows = [
        {"problem": "p", "size": 9, "picture": picture, "solver": solver, "time": spread(time)}
        for picture, rival in (("camera", 8), ("gravel", 0.5))
        for solver, time in (("xproxbench, default stop", 1), ("B", rival))
    ]
    text = sentence("peers", "peers-solvers", rows)
    assert "On “p” it is 2.00× as fast (at worst 2.00× slower, on gravel)." in text


def test_a_released_runs_headline_still_names_the_form_that_it_ran():
    rows = [{"size": 9, "method": m, "speed_up": spread(2)} for m in ("direct", "direct-sort")]
    table = Table(
        "epigraph-solve", "", "The first three rows are Algorithm 1 as printed.", (), rows=rows
    )
    assert "Algorithm 1 as printed" in answers.answer_to(Section("epigraph", "", [table])).sentence


def test_a_run_without_the_rows_has_no_sentence():
    assert sentence("refit", "refit-modes", []) is None
    assert sentence("unknown", "refit-modes", []) is None


def test_a_released_run_opens_with_its_answers():
    run = storage.load(STORED)
    found, html = answers.answers_of(run), page.render({"old": run}).decode()
    assert found
    opening = html[: html.index("<nav>")]
    assert opening.count("<img") == len(found)
    assert all(answer.sentence[:20] in opening for _, answer in found)
