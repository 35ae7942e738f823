"""`xproxbench report --format`."""

import csv
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import command, misuse_of
from tests.support.experiments import RECORDED
from xproxbench.experiments import storage
from xproxbench.experiments.records import Column, NotMeasured, Plot, Run, Section, Spread, Table
from xproxbench.experiments.report import latex

pytestmark = pytest.mark.usefixtures("elsewhere")

FORMULAS = ["=1+1", " @SUM(A1)", "-x", "+x"]
MARKUP = ["50% of_it", "<b>&#1</b>", r"\input{x} $y^2$ ~", '[a--b], "c"', "*Łódź", "_line"]
NAMES = [*FORMULAS, *MARKUP, "字\x1b\n"]


@pytest.fixture
def stored(elsewhere):
    columns = (
        Column("name", "name", "text"),
        Column("x", "x", "number"),
        Column("t", "t", "seconds"),
    )
    rows = [{"name": name, "x": -1.5, "t": Spread(1 / 3, 0.25, 0.5, 3)} for name in NAMES]
    rows.append({"name": "lost", "x": 2, "t": NotMeasured("=it failed: 100%")})
    plot = Plot("x", ("t",), "seconds", lines=("name",), axes="linear")
    table = Table("../up/\\x", "Title\n\\stop", "How.", columns, (plot,), rows)
    storage.save(Run(1, "", {}, {}, True, [Section("s", "", [table])]), Path())


def exported(suffix, folder="."):
    result = command("report", folder, "--format", suffix, "--out", "out")
    assert (result.exit_code, result.stderr) == (0, "")
    return sorted(Path("out").iterdir())


def text_of(pdf):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext, of Poppler")
    return subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")


def typeset(file):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    words = ["pdflatex", "-halt-on-error", "-no-shell-escape", file]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout[-900:]
    return Path(file.stem + ".pdf")


def test_csv_has_unrounded_numbers_and_no_formula(stored):
    (file,) = exported("csv")
    assert file.name == "up-x.csv"
    with file.open(encoding="utf-8-sig", newline="") as stream:
        *rows, lost = csv.DictReader(stream)
    assert [row["name"] for row in rows] == [*(f"'{n}" for n in FORMULAS), *MARKUP, "字\\x1b\\n"]
    assert [float(rows[0][key]) for key in ("x", "t", "t_low", "t_high")] == [
        -1.5,
        1 / 3,
        0.25,
        0.5,
    ]
    assert (lost["t"], lost["t_not_measured"]) == ("", "'=it failed: 100%")


def test_names_stay_text_in_a_pdf_plot(stored):
    (file,) = exported("pdf")
    assert b"/Type3" not in file.read_bytes()
    text = text_of(file)
    assert [name for name in (*FORMULAS, *MARKUP, "[U+5B57]") if name.strip() not in text] == []


def test_latex_escapes_each_sign():
    assert latex.escaped("5%_a&{é}--ℓ₁") == r"5\%\_a\&\{\'{e}\}-{}-$\ell$$_1$"


@pytest.mark.slow
def test_a_table_compiles_alone_and_in_a_paper_with_its_names_as_text(stored):
    (file,) = exported("tex")
    body = rf"\begin{{table}}\input{{{file}}}\input{{{file}}}\end{{table}} The end."
    paper = Path("paper.tex")
    paper.write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    alone, within = (text_of(typeset(one)) for one in (file, paper))
    assert "The end." in within
    for words in ("=1+1", "50% of", "<b>&#1</b>", r"\input{x} $y^2$ ~", '[a--b], "c"', "[U+5B57]"):
        assert (alone.count(words), within.count(words)) == (1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("file", RECORDED, ids=lambda file: file.parent.name)
def test_every_table_of_the_reference_run_compiles_with_no_sign_spelt_out(file):
    for table in exported("tex", file):
        assert "[U+" not in table.read_text(encoding="utf-8")
        typeset(table)


def test_formats_are_joined_and_checked(stored):
    assert [file.suffix for file in exported("CSV, tex")] == [".csv", ".tex"]
    assert "takes html, csv, tex, pdf; got 'doc'" in misuse_of("report", ".", "--format", "doc")
