import functools
import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle
from tests.support.command import started
from tests.support.experiments import CLEAN, OPTIONS
from xproxbench.experiments import catalogue
from xproxbench.experiments.jax_device import jax_for
from xproxbench.experiments.paths import CPU_KERNELS
from xproxbench.experiments.peers import (
    contest,
    curves,
    problems,
    projecting,
    summary,
    tuning,
    with_jax,
    with_mlfbf,
    with_prox_tv,
)
from xproxbench.experiments.records import NotMeasured, Spread
from xproxbench.losses import L1, L2
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import TGV, TV

Y = np.float32(catalogue.noisy(CLEAN).y)
KEEP, LOPSIDED = catalogue.kept(Y.shape), np.arange(1, 7).reshape(2, 3) / 21


@pytest.mark.slow
def test_every_peer_solves_the_problem_that_we_solve():
    """With its first settings, and in a process of its own, since JAX's threads would stay."""
    script = """
from xproxbench.experiments import paths, scenes
from xproxbench.experiments.peers import contest, problems, tuning
tuning._FACTORS, clean = (), scenes.camera().square(16)
for name in (problems.DENOISING, "deblurring"):
    problem = problems.built_in(name, clean)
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
    assert (run.returncode, errors) == (0, "")
    (section,) = json.loads((tmp_path / "results.json").read_bytes())["sections"]
    tables = (table["rows"] for table in section["tables"])
    solves, _means, _profile, points, first_call, _signals, projections = tables
    solves = [row for row in solves if row["solver"] != "prox_tv"]
    assert {row["solver"] for row in solves} <= {row["solver"] for row in points}
    names = {"xproxbench", "scikit-image", "PyProximal", "SCICO", "JAX", "Algorithm"}
    assert {row["solver"].split()[0].strip(",") for row in solves} == names
    assert all(row["error"] < 1.01e-3 for row in solves + projections)
    assert first_call[0]["empty"]["median"] > 0


@pytest.mark.parametrize("name", problems.PROBLEMS)
def test_the_minimiser_is_cvxpys(name):
    problem = problems.built_in(name, np.float32(CLEAN))
    given = {"weight": problem.weight, "p": problem.p}
    if problem.psf is not None:
        given["forward"] = lambda x: oracle.blur(x, problem.psf)
    if name == "constrained":
        given = {"radius": TV()(CLEAN) / 2, "bounds": (0, 255)}
        given["forward"] = lambda x: KEEP * oracle.blur(x, np.full((3, 3), 1 / 9))
    y = np.float64(problem.y) * (KEEP if name == "constrained" else 1)
    exact = oracle.restoration(y, **given)
    assert oracle.relative_error(problem.minimiser(CPU_KERNELS), exact) < 5e-5


def test_each_seed_draws_its_own_noise_and_mask():
    for name in problems.PROBLEMS:
        first, again, other = (problems.built_in(name, CLEAN, seed).y for seed in (0, 0, 1))
        assert (first == again).all()
        assert (first != other).mean() > 0.5


@pytest.mark.parametrize("name", ["anisotropic", "signal"])
def test_prox_tv_solves_the_problem_that_we_solve(name):
    pytest.importorskip("prox_tv")
    problem = problems.built_in(name, np.float32(CLEAN))
    goal = tuning.Goal(problem.minimiser(CPU_KERNELS))
    ((_, find),) = with_prox_tv.solvers(problem, goal)
    assert goal.error(find()[0].solve()) <= 1e-3


def test_the_rival_in_jax_has_our_iterates_for_denoising():
    problem = problems.built_in(problems.DENOISING, np.float32(CLEAN))
    first, go_on = with_jax.compiled(jax_for(False, ""), problem, problem.plain)
    x, *_ = go_on(first(with_jax.ACCELERATED["tau"]), 12, with_jax.ACCELERATED["convexity"])
    ours = functools.partial(xb.restore, problem.y, 15, tol=0, max_iter=12)
    assert np.abs(x - ours(solver="accelerated").x).max() < 1e-3
    (first, go_on), growth = with_jax.filtered(jax_for(False, ""), problem), 0.4
    assert np.abs(go_on(first(growth), 12, growth)[0] - ours().x).max() < 1e-3


@pytest.mark.parametrize("peer", [with_jax, with_mlfbf])
@pytest.mark.parametrize(
    "arguments",
    [
        {"radius": 3000, "operator": Mask(KEEP) @ Blur(LOPSIDED), "bounds": (0, 255)},
        {"radius": 4000, "regularizer": TV(1)},
        {"weight": 5, "operator": Mask(KEEP), "bounds": (30, None)},
        {"weight": 3, "operator": Blur(LOPSIDED)},
        {"weight": 3, "operator": Blur(catalogue.shake(7)), "bounds": (30, 200)},
    ],
)
@pytest.mark.slow
def test_the_rivals_that_we_wrote_reach_the_minimiser_of_a_users_problem(peer, arguments):
    problem = problems.Problem("", Y, arguments)
    goal = tuning.Goal(problem.minimiser(CPU_KERNELS), path=CPU_KERNELS)
    errors = [goal.error(find()[0].solve()) for _, find in peer.solvers(problem, goal)]
    assert len(errors) == (peer is with_jax or "radius" in arguments)
    assert all(error < 1.02e-3 for error in errors)


@pytest.mark.parametrize(
    "arguments",
    [
        {"loss": L1()},
        {"loss": L2(KEEP + 1.0)},
        {"regularizer": TGV()},
        {"regularizer": TV(huber=1)},
        {"regularizer": TV(weights=KEEP)},
        {"regularizer": 2 * TV()},
        {"operator": Blur(LOPSIDED, "reflect")},
        {"operator": Blur(LOPSIDED) @ Mask(KEEP)},
        {"channel_axis": 0},
        {"batch_axis": 0},
    ],
)
def test_no_peer_is_given_a_problem_that_it_cannot_state(arguments):
    problem, goal = problems.Problem("", Y, {"weight": 1, **arguments}), tuning.Goal(Y)
    assert [one for peer in contest.PEERS for one in peer.solvers(problem, goal)] == []
    assert problem.psf is None


def test_a_peer_that_fails_overruns_or_strays_gets_a_row_and_no_ratio(monkeypatch):
    clock, goal = itertools.count(), tuning.Goal(np.ones(1), time_limit=5)
    monkeypatch.setattr(tuning, "perf_counter", lambda: next(clock))
    entrants = {
        contest.OURS: lambda: [tuning.Entry(contest.OURS, lambda _: np.ones(1))],
        "slow": lambda: [tuning.tuned("slow", lambda: itertools.repeat(np.zeros(1)), {}, goal)],
        "broken": lambda: 1 / 0,
        "late": lambda: [tuning.Entry("late", lambda _: [][0])],
        "astray": lambda: [tuning.Entry("astray", lambda _: np.zeros(1))],
    }
    ours, *others = contest.held(OPTIONS.effort, entrants.items(), goal).rows()
    assert ours["error"] == 0
    assert [row["time"].why for row in others] == [
        "it overran its time limit of 5 s",
        "it failed with ZeroDivisionError: division by zero",
        "it failed with IndexError: list index out of range",
        "it ended 1.0e+00 away, in the race",
    ]


def test_a_curve_never_goes_back_in_time():
    trials = map(tuning.Trial, [1, 2, 4, 8], [0.1, 0.9, 0.4, 0.8], [0.5, 0.2, 0.1, 0.01])
    points = curves.points(trials)
    assert [point["time"] for point in points] == [0.1, None, 0.4, 0.8]
    assert [point["iterations"] for point in points] == [1, 2, 4, 8]


def test_the_summary_has_the_geometric_mean_the_worst_case_and_the_profile():
    times = {"moon": {contest.DEFAULT_STOP: 1, "A": 8, "B": 16}}
    times["gravel"] = {contest.DEFAULT_STOP: 4, "A": None, "B": 2}
    rows = [
        {"problem": "p", "size": 9, "picture": picture, "seed": 0, "solver": solver}
        | {"time": Spread(time, time, time, 1) if time else NotMeasured("")}
        for picture, own in times.items()
        for solver, time in own.items()
    ]
    means = {row["solver"]: row for row in summary.means(rows)}
    assert (means["A"]["finished"], means["B"]["mean"]) == ("1 of 2", pytest.approx(8**0.5))
    best = means[summary.FASTEST]
    assert (best["mean"], best["worst"], best["where"]) == (pytest.approx(2), 0.5, "gravel")
    steps = [(row["solver"], row["factor"], row["share"]) for row in summary.profile(rows)]
    assert steps[3:] == [
        *[("A", 1, 0), ("A", 8, 0.5), ("A", 24, 0.5)],
        *[("B", 1, 0.5), ("B", 16, 1), ("B", 24, 1)],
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
