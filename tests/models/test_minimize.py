"""Problem 1.1: problems of a user's own."""

import math
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import Path, on
from xproxbench import prox
from xproxbench.operators import Blur, Gradient, Mask, Wavelet
from xproxbench.solvers import Constraint, EpigraphConstraint, Penalty, SquaredError

SHAPE = (6, 7)
Y, OTHER = noisy_blocks(SHAPE) / 100, noisy_blocks(SHAPE, seed=1) / 100
BLUR, KEEP = Blur(oracle.ASYMMETRIC_PSF), np.random.default_rng(2).random(SHAPE) < 0.7
BLURRING = oracle.matrix_of(partial(oracle.blur, psf=oracle.ASYMMETRIC_PSF), SHAPE)


def assert_solves(path, terms, x, objective, constraints, **keywords):
    oracle.solve(objective, constraints)
    assert all(np.max(constraint.dual_value) > 1e-4 for constraint in constraints)  # all bind
    result = xb.minimize(path.put(0 * Y), terms, **keywords)
    assert result.converged
    assert oracle.relative_error(path.get(result.x).ravel(), x.value) <= 1e-3


def five_terms(path):
    haar = Wavelet("haar", 1)
    return [
        SquaredError(path.put(Y), operator=BLUR),
        SquaredError(path.put(np.where(KEEP, OTHER, np.nan)), operator=Mask(KEEP), weight=0.5),
        Penalty(lambda z, step: prox.block_soft_threshold(z, 0.1 * step, 1), operator=haar),
        EpigraphConstraint(partial(prox.project_epigraph, p=math.inf), 6, operator=Gradient()),
        Constraint(partial(prox.project_halfspace, bound=35)),
    ]


@on(["strict-device"])
@pytest.mark.slow
def test_a_device_stops_where_numpy_does(path):
    expected = xb.minimize(0 * Y, five_terms(Path("numpy", np)), tol=0.1)
    result = xb.minimize(path.put(0 * Y), five_terms(path), tol=0.1)
    assert result.iterations == expected.iterations
    assert oracle.relative_error(path.get(result.x), expected.x) <= 1e-9


def test_two_data_terms_a_penalty_and_three_constraints(path):
    x, haar = cp.Variable(Y.size), Wavelet("haar", 1)
    objective = (
        cp.sum_squares(BLURRING @ x - Y.ravel())
        + 0.5 * cp.sum_squares((x - OTHER.ravel())[KEEP.ravel()])
        + 0.1 * cp.norm1(oracle.matrix_of(haar, SHAPE) @ x)
    )
    variation = cp.sum(cp.norm(oracle.gradient_blocks(x, SHAPE), "inf", axis=0))
    terms = five_terms(path)
    assert_solves(
        path, terms, x, objective, [variation <= 6, cp.sum(x) <= 35, x <= 1.2], bounds=(None, 1.2)
    )


@pytest.mark.parametrize("beta", [2, 1.5])
@pytest.mark.slow(when=lambda given: given.beta != 2)
def test_no_smooth_term_and_an_entrywise_epigraph(path, beta):
    x, y = cp.Variable(Y.size), path.put(Y)

    def project_misfit(z, zeta):
        misfit, heights = prox.project_power_epigraph(z - y, zeta, 1, beta)
        return misfit + y, heights

    terms = [
        Penalty(prox.block_soft_threshold, operator=Gradient()),
        EpigraphConstraint(project_misfit, 2, entrywise=True),
    ]
    variation = cp.sum(cp.norm(oracle.gradient_blocks(x, SHAPE), 2, axis=0))
    assert_solves(path, terms, x, variation, [cp.sum(cp.power(cp.abs(x - Y.ravel()), beta)) <= 2])


@pytest.mark.parametrize("tol", [None, 1e-4, 1e-5])
def test_a_smooth_term_alone(path, tol):
    x = cp.Variable(Y.size)
    terms = [SquaredError(path.put(Y)), SquaredError(path.put(OTHER), weight=3)]
    objective = cp.sum_squares(x - Y.ravel()) + 3 * cp.sum_squares(x - OTHER.ravel())
    assert_solves(path, terms, x, objective, [], tol=tol)


@pytest.mark.parametrize("method", ["epigraph", "direct"])
def test_the_papers_problem_gives_the_iterates_of_the_fused_solver(method):
    constraint = {
        "epigraph": EpigraphConstraint(prox.project_epigraph, 9, operator=Gradient()),
        "direct": Constraint(partial(prox.project_l1p_ball, radius=9), operator=Gradient()),
    }[method]
    keywords = {"bounds": (0.7, 1.5), "solver": "mlfbf"}
    stated = xb.minimize(0 * Y, [SquaredError(Y, operator=BLUR), constraint], **keywords)
    fused = xb.restore_constrained(Y, 9, method, operator=BLUR, **keywords)
    assert stated.iterations == fused.iterations
    assert_allclose(stated.x, fused.x, atol=1e-12)


def test_constraints_that_exclude_each_other_do_not_converge():
    terms = [SquaredError(Y), Constraint(partial(prox.project_halfspace, bound=10))]
    with pytest.warns(xb.ConvergenceWarning):
        assert not xb.minimize(Y, terms, bounds=(1, 2), max_iter=500).converged


def test_float32_survives_a_float64_prox():
    terms = [SquaredError(Y), Constraint(lambda z: np.float64(z).clip(1, None))]
    result = xb.minimize(np.float32(Y), terms)
    assert result.x.dtype == np.float32
    assert_allclose(result.x, Y.clip(1, None), atol=1e-3)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ([], "terms must be a list"),
        (SquaredError(Y), "terms must be a list"),
        ([SquaredError(Y), np.abs], r"terms\[1\]: a term must be"),
        ([SquaredError(Y.T)], r"terms\[0\]: operator returns shape \(6, 7\), but y has"),
        ([SquaredError(Y * np.nan)], "y holds NaN"),
        ([SquaredError(Y, weight=-1)], "weight must not be negative"),
        ([SquaredError(Y, operator=np.eye(3))], "operator must have __call__"),
        ([Penalty(3)], "prox must be callable"),
        ([Penalty(lambda z, step: z[0])], r"prox returns shape \(7,\)"),
        ([Constraint(lambda z: z * np.nan)], "projection in terms holds NaN"),
        ([EpigraphConstraint(prox.project_epigraph, None)], "bound must be a real number"),
        ([EpigraphConstraint(lambda z, zeta: z, 1)], "project must return a pair"),
    ],
)
def test_bad_terms_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        xb.minimize(Y, terms, max_iter=5)
