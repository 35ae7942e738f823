"""The papers' figures, on the papers' own data."""

import dataclasses
import json

import pytest

from tests.support.command import command
from tests.support.experiments import OPTIONS, RECORDED
from tools.record import record
from xproxbench.experiments import paper_data, plan, storage
from xproxbench.experiments.epigraph import published
from xproxbench.experiments.epigraph.cases import Cases
from xproxbench.experiments.epigraph.problem import L2_TV, LINF_TV, SCALED, is_as_in_the_paper
from xproxbench.experiments.quality import snr
from xproxbench.experiments.segmentation import cases


@pytest.mark.parametrize("constraint", [L2_TV, LINF_TV], ids=["l2", "linf"])
def test_each_tv_row_has_the_papers_snr_and_the_best_is_the_papers(fetched, constraint):
    options = dataclasses.replace(OPTIONS, sizes=(256,), culicoidae=paper_data.culicoidae())
    own, rows = Cases(options), [c for c in published.CASES if c.constraint == constraint]
    solves = [options.path.posed(own.problem(case, SCALED), solver="mlfbf") for case in rows]
    snrs = [snr(solve().x, own.scene.clean) for solve in solves]
    assert snrs == pytest.approx([case.snr for case in rows], abs=0.2)
    assert rows[snrs.index(max(snrs))].has_best_radius
    assert is_as_in_the_paper(options)
    assert not is_as_in_the_paper(dataclasses.replace(options, sizes=(64,)))


@pytest.mark.parametrize("seed", range(10, 15))
@pytest.mark.parametrize(
    ("name", "variance", "accuracy", "ssim"),
    [("two regions", 0.013, 99.7, 0.61), ("three regions", 33, 97.5, 0.70)],
)
@pytest.mark.slow
def test_the_defaults_find_every_region(fetched, name, variance, accuracy, ssim, seed):
    given = {"effort": plan.NORMAL, "simulations": paper_data.simulations()}
    case = cases.simulation(dataclasses.replace(OPTIONS, **given), name, seed)
    result = case.solve()
    assert case.sigma**2 == pytest.approx(variance, rel=0.15)
    assert case.accuracy(result.labels) >= accuracy
    assert case.ssim(result.x) == pytest.approx(ssim, abs=0.05)


@pytest.mark.slow
def test_a_run_uses_the_data_and_its_record_holds_no_picture_of_them(fetched, tmp_path):
    flags = "--quick", "--sizes", 16, "--out", tmp_path / "run"
    assert command("run", "epigraph", "segmentation", *flags).exit_code == 0
    record(tmp_path / "run", tmp_path / "record")
    run, kept = (storage.load(tmp_path / name) for name in ("run", "record"))
    assert run.settings["papers' data"] == "culicoidae, Simu1, Simu2"
    for section, shorter in zip(run.sections, kept.sections, strict=True):
        assert section.tables == shorter.tables
        for pictures, has_any in ((section.pictures, True), (shorter.pictures, False)):
            assert (
                any("culicoidae" in p.caption or "Simu" in p.caption for p in pictures) == has_any
            )


def test_no_run_in_the_repository_holds_a_picture_of_the_papers_data():
    for file in RECORDED:
        sections = json.loads(file.read_bytes())["sections"]
        assert not [p["caption"] for s in sections for p in s["pictures"] if p.get("restricted")]
