"""The manual quotes the reference run."""

import re
from pathlib import Path

import pytest

from tests.support.experiments import RECORDED
from tools import figures, picture
from xproxbench.experiments import runner, storage

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def reference():
    return figures.Reference(ROOT / figures.REFERENCE)


def words(text):
    return " ".join(text.replace("**", "").split())


@pytest.mark.parametrize("page", figures.PAGES)
def test_a_page_has_the_figures_of_the_reference_run(page, reference):
    text = words((ROOT / page).read_text(encoding="utf-8"))
    passages = list(figures.PAGES[page](reference))
    assert passages
    # The space keeps "3× as fast" from matching "13× as fast".
    assert [passage for passage in passages if f" {words(passage)}" not in text] == []


def test_the_chart_has_the_times_of_the_reference_run(tmp_path):
    def labels(file):
        return re.findall(r">([^<]+)</text>", file.read_text(encoding="utf-8"))

    picture.draw(ROOT / figures.REFERENCE / "peers", drawn := tmp_path / "peers.svg")
    assert "xproxbench, default stop" in labels(drawn)
    assert labels(drawn) == labels(ROOT / "docs/peers.svg")


def test_the_reference_has_every_experiment_once_and_on_the_papers_data():
    runs = list(map(storage.load, RECORDED))
    assert sorted(s.key for run in runs for s in run.sections) == sorted(runner.EXPERIMENTS)
    for run in runs:
        assert run.complete
        assert run.settings["papers' data"] == "culicoidae, Simu1, Simu2"
