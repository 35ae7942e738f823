"""The regression gate and the history, on a copy of the project in which faults are planted."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.counting import measure
from benchmarks.counting.cases import CASES
from tools import compare, track
from xproxbench.experiments.report import history

ROOT = Path(__file__).parents[2]


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False)


def commit(file=None, more="", before=""):
    """Add `more` to the end of a file, or else where it has the text `before`."""
    if file:
        text = Path(file).read_text(encoding="utf-8")
        assert before in text
        text = text.replace(before, more + before) if before else text + more
        Path(file).write_text(text, encoding="utf-8")
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for arguments in (("init",), ("add", "."), (*identity, "commit", "-m", f"Change {file}")):
        assert run("git", *arguments).returncode == 0


@pytest.fixture
def clone(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    for name in ("xproxbench", "benchmarks", "tools", "tests/support"):
        shutil.copytree(ROOT / name, tmp_path / "clone" / name, ignore=ignored)
    for name in ("asv.conf.json", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path / "clone")
    monkeypatch.chdir(tmp_path / "clone")
    monkeypatch.setenv("HOME", str(tmp_path))
    commit()


def gate(*flags):
    """Return the exit status, and each listed figure's verdict and values."""
    done = run(sys.executable, "-m", "tools.compare", *flags, "HEAD~1")
    assert done.returncode in (0, 1), done.stderr
    assert not done.stderr
    lines = Path("results/local/compare.md").read_text(encoding="utf-8").splitlines()
    rows = [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in lines if "`" in row]
    return done.returncode, {(r[4], r[5]): (r[0], float(r[1]), float(r[2])) for r in rows}


def needs(kind):
    if reason := measure.why_not(kind):
        pytest.skip(reason)


LOOSER_FOR_CONSTRAINTS = """
_strict = restore_constrained

def restore_constrained(*arguments, **keywords):
    return _strict(*arguments, **dict({}) | keywords)
"""
ONE_WASTED_FFT = """
_frugal = Passes.filter

def _wasteful(self, x, *arguments, **keywords):
    if not self._calls:
        __import__("scipy.fft").fft.rfft2(x)
    return _frugal(self, x, *arguments, **keywords)

Passes.filter = _wasteful
"""
ONE_MORE_READ = """
_quiet = restore

def restore(*arguments, **keywords):
    float((result := _quiet(*arguments, **keywords)).x[0, 0])
    return result
"""
ONE_MORE_COPY = """
_lean = restore

def restore(y, *arguments, **keywords):
    {}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "verdict"), [("tol=2e-2", "worse"), ("max_iter=50", "leaves tol")]
)
def test_a_looser_stop_for_constraints_is_named_and_is_no_gain(clone, stop, verdict):
    commit("xproxbench/__init__.py", LOOSER_FOR_CONSTRAINTS.format(stop))
    status, found = gate("--case=ball-epigraph,denoise", "--only=results")
    assert (status, found["ball-epigraph", "error"][0]) == (1, verdict)
    assert found["ball-epigraph", "iterations"][0] == "less exact"
    assert {case for case, _ in found} == {"ball-epigraph"}


@pytest.mark.slow
def test_one_wasted_fft_in_a_whole_solve_is_named(clone):
    needs("instructions")
    commit("xproxbench/kernels/fft.py", ONE_WASTED_FFT)
    status, found = gate("--case=shake", "--only=instructions")
    assert (status, found["shake", "compiled: FFT library"][0]) == (1, "worse")


@pytest.mark.slow
def test_a_few_per_cent_more_work_in_a_kernel_names_the_kernel(clone):
    needs("instructions")
    header, line = "xproxbench/kernels/include/primal_dual.h", "  if constexpr (Given<Data>"
    commit(header, "  move = move + T(0) * image;\n", before=line)
    status, found = gate("--case=denoise-proof", "--only=instructions")
    verdict, before, after = found["denoise-proof", "compiled: primal_descent"]
    assert (status, verdict) == (1, "worse")
    assert after < 1.06 * before
    assert sum(":" in figure for _, figure in found) == 1


@pytest.mark.slow
def test_a_division_or_more_instructions_on_a_gpu_are_named_with_no_gpu(clone):
    needs("traffic")
    folder = "xproxbench/kernels/include"
    commit(
        f"{folder}/cuda_sites.h", "  return i / divisor;\n", before="  if constexpr (sizeof(Index)"
    )
    status, found = gate("--case=denoise", "--only=traffic")
    assert (status, found["denoise", "divisions"][:2]) == (1, ("worse", 0))
    commit(f"{folder}/norms.h", "  square = root(square * square);\n", before="#ifdef XPB_ON_A_GPU")
    assert gate("--case=denoise", "--only=traffic")[1]["denoise", "tiled"][0] == "worse"


@pytest.mark.slow
def test_one_more_host_read_is_named_with_no_gpu(clone):
    needs("traffic")
    commit("xproxbench/__init__.py", ONE_MORE_READ)
    status, found = gate("--case=denoise", "--only=traffic")
    verdict, before, after = found["denoise", "reads"]
    assert (status, verdict, after - before) == (1, "worse", 1)
    assert ("denoise", "launches") not in found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "figure"),
    [
        ("return _lean(y.copy(), *arguments, **keywords)", "memory"),
        ("y.copy(); return _lean(y, *arguments, **keywords)", "allocated"),
    ],
)
def test_one_more_copy_of_the_image_is_named_even_if_it_is_soon_freed(clone, body, figure):
    commit("xproxbench/__init__.py", ONE_MORE_COPY.format(body))
    status, found = gate("--case=denoise", "--only=results")
    verdict, before, after = found["denoise", figure]
    assert (status, verdict, after - before) == (1, "worse", pytest.approx(1, abs=0.2))


@pytest.mark.slow
def test_a_comment_moves_no_count(clone):
    commit("xproxbench/solvers/chambolle_pock.py", "# A comment.\n")
    assert gate("--case=shake,joint", "--only=results", "--only=instructions") == (0, {})
    unknown = run(sys.executable, "-m", "tools.compare", "nowhere")
    assert (unknown.returncode, unknown.stderr[:7]) == (2, "error: ")
    assert not Path("results/local/compare.md").exists()


@pytest.mark.slow
def test_asvs_benchmarks_can_be_gated_too(clone):
    commit("xproxbench/planning/filtered.py", "_RELAXATION = 1.0\n")
    status, found = gate(r"--bench=Denoising.track_iterations\(64, 'cpu")
    assert (status, [verdict for verdict, *_ in found.values()]) == (1, ["worse"])


@pytest.mark.slow
def test_the_history_has_each_commits_counts_and_marks_lost_accuracy(clone, monkeypatch):
    monkeypatch.setattr(track, "PATTERN", r"backends\.Denoising.time_.*\(64,")
    monkeypatch.setattr(track, "CASES", "ball-epigraph")
    monkeypatch.setenv("XPROXBENCH_CASES", "")
    for more in ("# A comment.\n", LOOSER_FOR_CONSTRAINTS.format("max_iter=50")):
        commit("xproxbench/__init__.py", more)
        assert track.main() == 0
    tables = {table.key: table for table in history.section(Path(".asv/results")).tables}
    first, second = tables["history-ball-epigraph"].rows
    assert first["error"] < 1 < second["error"]
    assert second["subject"] == "Change xproxbench/__init__.py"
    assert "iterations: less exact; error: leaves tol" in second["step"]
    assert ("instructions" in second) == (not measure.why_not("instructions"))


def test_make_bench_and_make_history_measure_the_same_cases():
    settings = dict(re.findall(r"(ASV_\w+) := '?(.*?)'?\n", (ROOT / "Makefile").read_text("utf-8")))
    assert list(settings.values()) == [track.PATTERN, track.CASES, track.COUNTS]
    assert set(track.CASES.split()) < set(CASES)


def test_cases_are_listed_and_chosen_and_a_narrow_run_needs_no_extra(capsys):
    def said(*arguments):
        compare.main(arguments)
        return "".join(capsys.readouterr()).strip()

    assert [line.split()[0] for line in said("--list").splitlines()] == list(CASES)
    assert said("--extras", "main") == "simulator"
    assert said("--extras", "--case=tgv,blur*", "main") == ""
    assert said("--case=shaky", "main").startswith("error: no case is named shaky")
