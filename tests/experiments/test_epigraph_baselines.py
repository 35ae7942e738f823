"""The paper's own direct methods, and the two forms of its Algorithm 1."""

import math
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.experiments import CLEAN, row
from xproxbench.experiments import catalogue
from xproxbench.experiments.epigraph import baselines, projectors
from xproxbench.experiments.epigraph.problem import SCALED, in_form
from xproxbench.regularizers import TV

PROJECTORS = {
    "spgl1": (2, projectors.spgl1),
    "published": (math.inf, projectors.quattoni),
    "released": (math.inf, partial(projectors.quattoni, as_released=True)),
}


def blocks_of(length, has_ties, seed=0):
    blocks = 3 * np.random.default_rng(seed).standard_normal((length, 30))
    return blocks.round() * (np.arange(30) % 7 > 0) if has_ties else blocks


@pytest.mark.parametrize("name", PROJECTORS)
@pytest.mark.parametrize(("length", "has_ties"), [(1, False), (2, True), (5, False)])
def test_a_baseline_projects_as_cvxpy_does(name, length, has_ties):
    (p, project), z, x = PROJECTORS[name], blocks_of(length, has_ties), cp.Variable((length, 30))
    for share in (0.03, 0.6):
        radius = share * np.linalg.norm(z, p, axis=0).sum()
        ball = [cp.sum(cp.norm(x, p, axis=0)) <= radius]
        cp.Problem(cp.Minimize(cp.sum_squares(x - z)), ball).solve(cp.CLARABEL)
        assert_allclose(project(z, radius), x.value, atol=2e-3)
        assert_allclose(project(z, radius), xb.prox.project_l1p_ball(z, radius, p), atol=1e-10)
    assert_allclose(project(z, 1e9), z)
    assert_allclose(project(z, 0.0), 0, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_l12_baseline_is_spgl1s(seed):
    project = pytest.importorskip("spgl1.spgl1")._norm_l12_project
    z = blocks_of(4, False, seed)
    theirs = project(4, z.T.ravel(), 1.0, 40.0).reshape(30, 4).T
    assert_allclose(projectors.spgl1(z, 40.0), theirs, atol=1e-10)


@pytest.mark.parametrize("name", ["spgl1", "released"])
def test_a_baseline_leaves_algorithm_1_its_iterates(name):
    p, project = PROJECTORS[name]
    problem = catalogue.paper_problem(CLEAN, in_form(SCALED, TV(p), CLEAN))
    ours = problem.on(np.asarray, method="direct", solver="mlfbf")()
    theirs = baselines.with_projector(problem, project)
    assert theirs.iterations == ours.iterations
    assert_allclose(theirs.x, ours.x, atol=1e-8)


def test_the_scaled_form_is_algorithm_1_on_the_gradient_over_its_norm():
    problem = catalogue.paper_problem(CLEAN, in_form(SCALED, TV(), CLEAN))
    forward = oracle.matrix_of(problem.scene.operator, CLEAN.shape)
    gradient = oracle.matrix_of(oracle.gradient, CLEAN.shape) / math.sqrt(8)
    y, gamma = problem.scene.y.ravel(), 0.99 / (2 + 1)

    def norms(v):
        return np.linalg.norm(v.reshape(2, -1), axis=0)

    def slope(x, v):
        return 2 * forward.T @ (forward @ x - y) + gradient.T @ v

    radius, x, v = norms(gradient @ CLEAN.ravel()).sum() / 2, 0 * y, np.zeros(2 * y.size)
    for _ in range(30):
        trial, ahead = np.clip(x - gamma * slope(x, v), 0, 255), v + gamma * (gradient @ x)
        a = ahead - gamma * projectors.spgl1(ahead.reshape(2, -1) / gamma, radius).ravel()
        x, v = trial - gamma * (slope(trial, a) - slope(x, v)), a + gamma * (gradient @ (trial - x))
    ours = problem.on(np.asarray, method="direct", solver="mlfbf", tol=0, max_iter=30)().x
    assert_allclose(ours.ravel(), np.clip(x, 0, 255), atol=1e-6)


def test_the_scaled_form_of_nltv_has_the_same_minimiser():
    printed = catalogue.nltv(catalogue.nltv_guide(CLEAN), window=3)
    scaled = in_form(SCALED, printed, CLEAN)
    assert scaled(CLEAN) < 0.9 * printed(CLEAN)
    one, other = (catalogue.paper_problem(CLEAN, r).on(np.asarray)().x for r in (printed, scaled))
    assert oracle.relative_error(one, other) < 2e-3


@pytest.mark.slow
def test_the_released_codes_time_is_an_estimate_above_the_published_one():
    published, released, epigraph = (
        row("epigraph-baselines", constraint="ℓ∞-TV", method=method)
        for method in ("Quattoni, as published", "Quattoni, as released", "epigraph")
    )
    assert (published["timed"], released["timed"]) == ("in full", "estimate")
    assert released["iterations"] == published["iterations"]
    assert released["time"].median >= published["time"].median
    factors = row("epigraph-factors", constraint="ℓ∞-TV")
    for key, own in (("theirs", released), ("sound", published)):
        assert factors[key].median == pytest.approx(own["time"].median / epigraph["time"].median)


def test_the_estimate_adds_the_sampled_cost_to_every_iteration(monkeypatch):
    clock, sampled = [0.0], baselines._Sampled(8)

    def project(blocks, radius, as_released=False):
        clock[0] += 11 if as_released else 1

    monkeypatch.setattr(projectors, "quattoni", project)
    monkeypatch.setattr(baselines, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(baselines, "with_projector", lambda _, f, __: [f(0, 1) for _ in range(8)])
    sampled.solve(None, None)
    (trace,) = sampled.as_released([baselines.Trace(list(range(1, 9)))])
    assert trace.seconds == pytest.approx(11 * np.arange(1, 9))
