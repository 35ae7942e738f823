import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from PIL import Image

from tests.support.command import command, error_of
from tests.support.images import noisy_blocks
from xproxbench.backend import gpu
from xproxbench.experiments import runner
from xproxbench.experiments.commands.declared import Comparison
from xproxbench.experiments.commands.images import read_photograph
from xproxbench.experiments.refit import modes
from xproxbench.files.limits import Limit

PIXELS = np.uint8(noisy_blocks((20, 30), sigma=5))
TINY_RUN = ("run", "refit", "--quick", "--sizes", "16")


@pytest.fixture(autouse=True)
def _small_and_elsewhere(elsewhere, monkeypatch):
    # The paper's figures take most of a tiny run, and have tests of their own.
    modes_alone = replace(runner.EXPERIMENTS["refit"], jobs=modes.jobs)
    monkeypatch.setitem(runner.EXPERIMENTS, "refit", modes_alone)


def stored(folder):
    return json.loads((folder / "results.json").read_bytes())


def test_every_experiment_can_be_named():
    assert list(Comparison) == list(runner.EXPERIMENTS)


@pytest.mark.parametrize(
    ("arguments", "has_tables"), [("", False), ("--full", True), ("epigraph", True)]
)
def test_naming_a_comparison_adds_the_papers_tables(arguments, has_tables):
    with mock.patch("xproxbench.experiments.commands.run.measure") as measure:
        command("run", *arguments.split())
    names, options, *_ = measure.call_args.args
    keys = [job.table.key for job in runner.planned(names, options)["epigraph"]]
    assert keys.count("epigraph-table-5") == 9 * has_tables
    assert "epigraph-solve" in keys


def test_run_prints_tables_and_writes_results_and_a_report(tmp_path):
    Image.fromarray(PIXELS).save("my [b]phöto.PNG")
    result = command(*TINY_RUN, "--image", "my [b]phöto.PNG")
    assert result.exit_code == 0
    assert all(part in result.stdout for part in ("my [b]phöto.PNG", "posterior", " dB"))
    results = stored(tmp_path / "results/local")
    assert (results["format"], results["complete"]) == (1, True)
    assert [section["key"] for section in results["sections"]] == ["refit"]
    assert b"data:image/png" in (tmp_path / "results/local/report.html").read_bytes()


@pytest.mark.slow
def test_a_second_run_keeps_the_first_and_report_shows_both(tmp_path):
    command(*TINY_RUN, "--out", "out")
    first, page = stored(tmp_path / "out"), (tmp_path / "out/report.html").read_bytes()
    (tmp_path / "out/report.html").unlink()
    assert command("report", "out").exit_code == 0
    assert (tmp_path / "out/report.html").read_bytes() == page
    assert "earlier" in command(*TINY_RUN, "--out", "out").stdout
    assert stored(tmp_path / "out/earlier/1") == first != stored(tmp_path / "out")
    assert command("report", "out", "out/earlier/1").exit_code == 0
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(">posterior</td>") == 6


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_a_run_that_is_cut_short_keeps_its_finished_rows(tmp_path, failure):
    measured, begun = runner.measured, []

    def first_job_only(job):
        if begun:
            raise failure
        begun.append(job)
        return measured(job)

    with mock.patch.object(runner, "measured", first_job_only):
        assert command(*TINY_RUN, "--out", ".").exit_code == (1 if failure is MemoryError else 130)
    results = stored(tmp_path)
    assert not results["complete"]
    assert len(results["sections"][0]["tables"][0]["rows"]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *[(f"run --sizes {bad}", "--sizes takes") for bad in ("a", "8", "64,", "1e3", "99999")],
        ("run --quick --full", "exclude each other"),
        ("run --image absent.png", "absent.png: No such file"),
        ("run --image .", "Is a directory"),
        ("run --image text.png", "text.png is not an image"),
        ("run --image cut.png", "cut.png cannot be read"),
        ("run --image flat.png", "flat.png is flat"),
        ("run --image thin.png", "thin.png is too small"),
        ("run --image nan.tif", "nan.tif holds NaN"),
        ("run --out text.png", "text.png: File exists"),
        ("run --backend cupy", "cupy backend is not available: no driver"),
        ("report absent", "absent: No such file"),
        ("report text.png", "is not a results file"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, arguments, message):
    Image.fromarray(PIXELS).save("cut.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "cut.png").read_bytes()[:200])
    (tmp_path / "text.png").write_text("words")
    Image.fromarray(0 * PIXELS).save("flat.png")
    Image.fromarray(PIXELS[:1]).save("thin.png")
    Image.fromarray(np.float32(PIXELS) * np.nan).save("nan.tif")
    before = set(tmp_path.iterdir())
    with mock.patch.object(gpu, "why_no_gpu", return_value="no driver"):
        is_misuse = "--sizes" in arguments or "--quick" in arguments
        assert message in error_of(*arguments.split(), status=2 if is_misuse else 1)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "CMYK"])
def test_a_photograph_of_any_mode_gives_its_grey_levels(tmp_path, mode):
    Image.fromarray(PIXELS).convert(mode).save("photo.tif")
    assert np.array_equal(read_photograph(tmp_path / "photo.tif", Limit()).pixels, PIXELS)


def test_sixteen_bits_are_scaled_and_not_clipped(tmp_path):
    Image.fromarray(np.uint16(PIXELS) * 16 + 1).save("deep.png")
    expected = (PIXELS * 16.0 + 1) * 255 / (PIXELS.max() * 16.0 + 1)
    assert np.allclose(read_photograph(tmp_path / "deep.png", Limit()).pixels, expected)


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(PIXELS).save("turned.png", exif=exif)
    assert np.array_equal(
        read_photograph(tmp_path / "turned.png", Limit()).pixels, np.rot90(PIXELS, -1)
    )


def test_info_says_why_a_backend_is_missing():
    with mock.patch.object(gpu, "why_no_gpu", return_value="no driver"):
        lines = [" ".join(line.split()) for line in command("info").stdout.splitlines()]
    assert {"CPU kernels available", "CUDA kernels not available: no driver"} <= set(lines)
