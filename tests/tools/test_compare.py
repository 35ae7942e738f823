"""The regression gate. Times are made up here, so that no test depends on the clock."""

import itertools
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from asv_runner.discovery import disc_benchmarks

from tools import compare, track
from tools.commits import why_no_simulator
from tools.verdicts import Change, with_round
from xproxbench.report import history

ROOT = Path(__file__).parents[2]
TIME = "backends.Denoising.time_solve(1024, 'cpu-kernels')"


@pytest.mark.parametrize(
    ("method", "before", "after", "verdict"),
    [
        ("time_solve", 1, 1.1, "same"),
        ("time_solve", 1, 1.3, "worse"),
        ("time_solve", 1, 0.5, "better"),
        ("peakmem_solve", 1e8, 2e8, "worse"),
        ("track_iterations", 100, 105, "worse"),
        ("count_reads", 0.1, 0.125, "worse"),
        ("track_error", 1e-4, 2e-4, "worse"),
        ("track_psnr", 30, 29.9, "worse"),
        ("track_psnr", 30, 30.1, "better"),
        ("track_accuracy", 99, 98, "worse"),
        ("time_solve", 1, math.nan, "fails"),
        ("time_solve", math.nan, math.nan, "fails on both"),
        ("time_solve", math.nan, 1, "new"),
    ],
)
def test_verdicts(method, before, after, verdict):
    change = Change(f"a.B.{method}(64, 'x.y')", ((before, after),))
    assert (change.verdict, change.is_regression) == (verdict, verdict[:4] in ("wors", "fail"))


def test_a_case_that_is_no_longer_run_is_a_regression():
    assert with_round({}, {TIME: 1.0}, {})[TIME].is_regression


@pytest.mark.parametrize(
    ("times", "verdict"), [([2, 1.9, *[1.05] * 8], "same"), (itertools.cycle([1.6, 1.5]), "worse")]
)
def test_a_slow_spell_is_no_regression_but_a_lasting_one_is(times, verdict):
    times = iter(times)

    def head(patterns):
        assert any(re.search(pattern, TIME) for pattern in patterns)
        return {TIME: next(times)}

    (change,) = compare.compared(lambda _: {TIME: 1.0}, head, compare.patterns("cpu-kernels"))
    assert change.verdict == verdict


def test_one_lucky_round_of_the_base_is_no_regression():
    times = itertools.chain([0.7], itertools.repeat(1.0))
    (change,) = compare.compared(lambda _: {TIME: next(times)}, lambda _: {TIME: 1.0}, [""])
    assert change.verdict == "same"


def test_a_slow_spell_of_the_base_hides_no_regression():
    times = itertools.chain([1.5, 1.5], itertools.repeat(1.0))
    (change,) = compare.compared(lambda _: {TIME: next(times)}, lambda _: {TIME: 1.5}, [""])
    assert change.verdict == "worse"


@pytest.mark.parametrize("path", ["cpu-kernels", "cuda-kernels"])
def test_each_pattern_finds_one_time_in_the_suite(path):
    cases = [
        f"{benchmark.name}({', '.join(given)})"
        for benchmark in disc_benchmarks(str(ROOT / "benchmarks"))
        if benchmark.type == "time"
        for given in itertools.product(*benchmark.params)
    ]
    for pattern in compare.patterns(path):
        assert sum(bool(re.search(pattern, case)) for case in cases) == 1


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False)


def commit(file=None, more=""):
    if file:
        with Path(file).open("a", encoding="utf-8") as stream:
            stream.write(more)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for arguments in (("init",), ("add", "."), (*identity, "commit", "-m", "A change")):
        assert run("git", *arguments).returncode == 0


@pytest.fixture
def clone(tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("__pycache__")
    for name in ("xproxbench", "benchmarks", "tools", "tests/support"):
        shutil.copytree(ROOT / name, tmp_path / "clone" / name, ignore=ignored)
    shutil.copy(ROOT / "asv.conf.json", tmp_path / "clone")
    monkeypatch.chdir(tmp_path / "clone")
    monkeypatch.setenv("HOME", str(tmp_path))
    run(sys.executable, "-m", "asv", "machine", "--yes")
    commit()


@pytest.mark.slow
def test_asv_sees_each_commits_own_code_and_fails_on_more_iterations(clone):
    commit("xproxbench/solvers/accelerated.py", "_RELAXATION = 1.0\n")
    gate = sys.executable, "-m", "tools.compare", r"--bench=Denoising.track_iterations\(64, 'cpu"
    worse = run(*gate, "HEAD~1")
    assert worse.returncode == 1, worse.stderr
    assert re.search(r"worse .*track_iterations\(64, 'cpu-kernels'\)", worse.stdout)
    summary = Path("results/local/compare.md").read_text(encoding="utf-8")
    assert re.match(r"### The regression gate fails\n[^|]*(\|.*\n){2}\| worse \|", summary)
    unknown = run(*gate, "nowhere")
    assert (unknown.returncode, unknown.stderr[:7]) == (2, "error: ")
    assert not Path("results/local/compare.md").exists()


ONE_MORE_READ = """
_quiet = chambolle_pock

def chambolle_pock(*arguments):
    for state in _quiet(*arguments):
        float(state.x[0, 0])
        yield state
"""


@pytest.mark.slow
def test_the_gate_fails_on_one_more_read_an_iteration_with_no_gpu(clone):
    if reason := why_no_simulator(ROOT):
        pytest.skip(reason)
    commit("xproxbench/solvers/chambolle_pock.py", ONE_MORE_READ)
    done = run(sys.executable, "-m", "tools.compare", "--bench=simulated.*'denoising'", "HEAD~1")
    assert done.returncode == 1, done.stderr
    ((before, after),) = re.findall(r"worse +(\S+) +(\S+) .*count_reads", done.stdout)
    assert float(after) - float(before) == pytest.approx(1)
    assert "count_launches" not in done.stdout


@pytest.mark.slow
def test_the_history_keeps_each_commits_times(clone, monkeypatch):
    monkeypatch.setattr(track, "PATTERN", r"backends\.Denoising.time_.*\(64,")
    for _ in range(2):
        commit("xproxbench/__init__.py", "\n")
        assert track.main() == 0
    (table,) = history.section(Path(".asv/results")).tables
    assert sorted(row["place"] for row in table.rows) == [0, 1]


def test_make_bench_and_make_history_time_the_same_cases():
    assert f"ASV_SHORT := '{track.PATTERN}'" in (ROOT / "Makefile").read_text(encoding="utf-8")
