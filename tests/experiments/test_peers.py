import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pytest

from tests.support import oracle
from tests.support.command import started
from tests.support.experiments import CLEAN, OPTIONS
from xproxbench.experiments.paths import CPU_KERNELS
from xproxbench.experiments.peers import contest, problems, projecting, tuning, with_prox_tv
from xproxbench.experiments.records import NotMeasured, Spread


@pytest.mark.slow
def test_every_peer_solves_the_problem_that_we_solve():
    """With its first settings, and in a process of its own, since JAX's threads would stay."""
    script = """
from xproxbench.experiments import paths, scenes
from xproxbench.experiments.peers import contest, problems, tuning
tuning._FACTORS, clean = (), scenes.camera().square(16)
for problem in (problems.denoising(clean, 15), problems.deblurring(clean)):
    goal = tuning.Goal(problem.minimiser(paths.NUMPY))
    for peer in contest.PEERS[:3]:
        for _, find in peer.solvers(problem, goal):
            print(*(goal.error(entry.solve()) for entry in find()))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    errors = list(map(float, done.stdout.split()))
    assert len(errors) == 9, done.stderr.decode()
    assert max(errors) < 1.01e-3


@pytest.mark.slow
def test_the_command_races_every_peer(tmp_path):
    run = started("run", "peers", "--quick", "--sizes", 16, "--out", tmp_path)
    _, errors = run.communicate()
    assert run.returncode == 0, errors
    (section,) = json.loads((tmp_path / "results.json").read_bytes())["sections"]
    tables = (table["rows"] for table in section["tables"])
    solves, curves, first_call, _signals, projections = tables
    solves = [row for row in solves if row["solver"] != "prox_tv"]
    assert {row["solver"] for row in solves} <= {row["solver"] for row in curves}
    names = {"xproxbench", "scikit-image", "PyProximal", "SCICO"}
    assert {row["solver"].split()[0].strip(",") for row in solves} == names
    assert all(row["error"] < 1.01e-3 for row in solves + projections)
    assert first_call[0]["empty"]["median"] > 0


@pytest.mark.parametrize("name", problems.PROBLEMS)
def test_the_minimiser_is_cvxpys(name):
    problem = problems.PROBLEMS[name](np.float32(CLEAN))
    blur = {} if problem.psf is None else {"forward": lambda x: oracle.blur(x, problem.psf)}
    exact = oracle.restoration(np.float64(problem.y), weight=problem.weight, p=problem.p, **blur)
    assert oracle.relative_error(problem.minimiser(CPU_KERNELS), exact) < 5e-5


@pytest.mark.parametrize("name", ["anisotropic", "signal"])
def test_prox_tv_solves_the_problem_that_we_solve(name):
    pytest.importorskip("prox_tv")
    problem = problems.PROBLEMS[name](np.float32(CLEAN))
    goal = tuning.Goal(problem.minimiser(CPU_KERNELS))
    ((_, find),) = with_prox_tv.solvers(problem, goal)
    assert goal.error(find()[0].solve()) <= 1e-3


def test_a_peer_that_fails_overruns_or_strays_gets_a_row_and_no_ratio(monkeypatch):
    clock, goal = itertools.count(), tuning.Goal(np.ones(1), time_limit=5)
    monkeypatch.setattr(tuning, "perf_counter", lambda: next(clock))
    entrants = {
        "slow": lambda: [tuning.tuned("slow", lambda: itertools.repeat(np.zeros(1)), {}, goal)],
        "broken": lambda: 1 / 0,
        "late": lambda: [tuning.Entry("late", lambda _: [][0])],
        "astray": lambda: [tuning.Entry("astray", lambda _: np.zeros(1))],
    }
    ours = [tuning.Entry("ours", lambda _: np.ones(1))]
    outcome = contest.held(OPTIONS, ours, entrants.items(), goal)
    assert [row["solver"] for row in outcome.rows()] == ["ours"]
    assert [row["time"].why for row in outcome.others] == [
        "it overran its time limit of 5 s",
        "it failed with ZeroDivisionError: division by zero",
        "it failed with IndexError: list index out of range",
        "it ended 1.0e+00 away, in the race",
    ]


def test_tuning_finds_the_best_step_and_stops_as_soon_as_it_may():
    def iterates(step):
        rate = 0.9 + 0.01 * abs(math.log2(step / 32))
        return (np.array([1 + rate**k]) for k in itertools.count(1))

    entry = tuning.tuned("", iterates, {"step": 1.0}, tuning.Goal(np.ones(1)))
    assert (entry.settings, entry.iterations) == ("step 32", math.ceil(math.log(1e-3, 0.9)))
    assert entry.solve() == 1 + 0.9**entry.iterations


def test_a_peer_that_is_missing_is_not_measured_and_names_the_extra(monkeypatch):
    for module in ("pyproximal", "scico.functional"):
        monkeypatch.setitem(sys.modules, module, None)
    ours, *others = [*projecting.jobs(OPTIONS, 16)][1].measure()
    assert isinstance(ours["time"], Spread)
    assert [row["solver"] for row in others] == ["PyProximal", "SCICO"]
    assert all(isinstance(r["time"], NotMeasured) and "[peers]" in r["time"].why for r in others)
