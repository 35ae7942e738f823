"""Each loss with each regularizer, on counts that hold zeros and outliers."""

import itertools
import math
import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.paths import on
from tests.support.terms import LOSSES, REGULARIZERS, SHAPE
from xproxbench.losses import L1, Huber, Poisson
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import NLTV, TV, GroupSparsity, Tikhonov
from xproxbench.solvers import DataTerm, SquaredError

_random = np.random.default_rng(0)
Y = np.float64(_random.poisson(0.4 + 12 * (np.indices(SHAPE).sum(axis=0) > 5)))
Y[1, 1], Y[4, 5] = 60, 0
KEEP = _random.random(SHAPE) < 0.75
BLUR = oracle.matrix_of(lambda x: oracle.blur(x, oracle.ASYMMETRIC_PSF), SHAPE)
OPERATORS = {"plain": None, "blur": Blur(oracle.ASYMMETRIC_PSF), "mask": Mask(KEEP)}
CASES = list(itertools.product(LOSSES, REGULARIZERS, OPERATORS))


def least(objective, constraints=()):
    """Exponential cones seldom reach the tolerances of `oracle.solve`."""
    for tol in (1e-10, 1e-9, 1e-8):
        problem = cp.Problem(cp.Minimize(objective), list(constraints))
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve(solver=cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return problem.value
    raise AssertionError(f"the oracle ended as {problem.status}")


def fit(x, loss, operator, y=Y):
    kept = KEEP.ravel() if operator == "mask" else np.ones(Y.size, bool)
    return LOSSES[loss][2]((BLUR @ x if operator == "blur" else x)[kept], y.ravel()[kept], kept)


def assert_near_a_minimiser(found, x, objective, constraints=(), tol=1e-3):
    """Where the minimiser is not unique, one must lie within `tol` of what was found."""
    lowest, best = least(objective, constraints), x.value.copy()
    if oracle.relative_error(found.ravel(), best) > tol:
        reach = tol * np.linalg.norm(best - best.mean())
        nearby = least(objective, [*constraints, cp.norm(x - found.ravel()) <= reach])
        assert nearby - lowest <= 1e-7 * max(abs(lowest), 1)


def is_sampled(given):
    """Every pair with one operator on the CPU's kernels, and a Latin square of them elsewhere."""
    places = [
        list(t).index(n) for t, n in zip((LOSSES, REGULARIZERS, OPERATORS), given.case, strict=True)
    ]
    is_chosen = (places[0] + places[1]) % 3 == places[2]
    shift = ["numpy", "cupy", "cuda-kernels", "cpu-kernels"].index(given.path)
    if given.path == "cupy":
        return is_chosen and places[1] == 2 * places[0] + 1
    return is_chosen and (shift == 3 or (places[1] + shift) % len(LOSSES) == places[0])


@pytest.mark.parametrize("case", CASES, ids="-".join)
@pytest.mark.slow(when=lambda given: not is_sampled(given))
def test_each_loss_with_each_regularizer(path, case):
    (name, prior, operator), x = case, cp.Variable(Y.size)
    (loss, weight, _), (regularizer, value) = LOSSES[name], REGULARIZERS[prior]
    y = np.where(KEEP, Y, np.nan) if operator == "mask" else Y
    result = xb.restore(
        path.put(y), weight, operator=OPERATORS[operator], regularizer=regularizer, loss=loss
    )
    assert result.converged
    objective = fit(x, name, operator) + weight * value(x)
    assert_near_a_minimiser(path.get(result.x), x, objective, [x >= 0] * (name == "poisson"))


@pytest.mark.parametrize("name", REGULARIZERS)
def test_each_regularizers_value(path, name):
    (regularizer, value), x = REGULARIZERS[name], cp.Variable(Y.size)
    expected = least(value(x), [x == Y.ravel()])
    assert regularizer(path.put(Y)) == pytest.approx(expected, rel=1e-3 if name == "tgv" else 1e-7)


@pytest.mark.parametrize("loss", ["l2", "l1"])
@pytest.mark.parametrize(
    ("shape", "huber"), [((4, 5, 3), None), ((4, 5, 2), 2), ((2, 3, 3, 3), None)]
)
@pytest.mark.slow(when=lambda given: given.loss == "l1" and given.shape != (4, 5, 3))
def test_the_nuclear_norm(path, shape, huber, loss):
    y, x = 5 * np.random.default_rng(1).standard_normal(shape), cp.Variable(math.prod(shape))
    blocks = oracle.gradient_blocks(x, shape, -1)
    near = cp.Variable(blocks.shape) if huber else blocks
    value = sum(cp.normNuc(cp.reshape(block, (len(shape) - 1, shape[-1]), "C")) for block in near.T)
    value += cp.sum_squares(blocks - near) / (2 * huber) if huber else 0
    own, weight, misfit = LOSSES[loss]
    regularizer = TV("nuclear", huber=huber)
    result = xb.restore(path.put(y), 2 * weight, regularizer=regularizer, loss=own, channel_axis=-1)
    assert_near_a_minimiser(path.get(result.x), x, misfit(x, y.ravel(), None) + 2 * weight * value)


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.slow(when=lambda given: given.operator != "blur")
def test_each_loss_with_the_nuclear_norm(path, loss, operator):
    y, x = np.stack([Y, Y[::-1, ::-1] // 2 + Y // 3]), cp.Variable(2 * Y.size)
    (own, weight, _), blocks = LOSSES[loss], oracle.gradient_blocks(x, y.shape, 0)
    value = sum(cp.normNuc(cp.reshape(block, (2, 2), "C")) for block in blocks.T)
    misfit = fit(x[: Y.size], loss, operator, y[0]) + fit(x[Y.size :], loss, operator, y[1])
    keywords = {"operator": OPERATORS[operator], "regularizer": TV("nuclear"), "loss": own}
    result = xb.restore(path.put(y), weight, channel_axis=0, **keywords)
    assert result.converged
    positive = [x >= 0] * (loss == "poisson")
    assert_near_a_minimiser(path.get(result.x), x, misfit + weight * value, positive)


@on(["cpu-kernels"])
@pytest.mark.parametrize("loss", ["weighted", "l1", "huber", "poisson"])
@pytest.mark.parametrize("kind", ["nltv", "groups"])
def test_each_loss_with_a_graph_and_with_wavelets(path, kind, loss):
    x, (own, weight, _) = cp.Variable(Y.size), LOSSES[loss]
    if kind == "nltv":
        regularizer = NLTV(Y, window=3, patch=1, neighbours=6, delta=30)
        blocks = cp.reshape(oracle.matrix_of(regularizer.operator, SHAPE) @ x, (6, Y.size), "C")
        value = cp.sum(cp.norm(blocks, 2, axis=0))
    else:
        regularizer = GroupSparsity(1, wavelet=None) + TV()
        value = cp.norm1(x) + REGULARIZERS["tv"][1](x)
    result = xb.restore(
        Y, weight / 2, operator=OPERATORS["blur"], regularizer=regularizer, loss=own
    )
    objective = fit(x, loss, "blur") + weight / 2 * value
    assert_near_a_minimiser(result.x, x, objective, [x >= 0] * (loss == "poisson"))


@pytest.mark.parametrize(
    ("name", "method", "loss"),
    [
        *(("tgv", method, "l2") for method in ("epigraph", "direct", "direct-sort")),
        ("hessian", "epigraph", "huber"),
        ("tv", "auto", "poisson"),
        *((name, "auto", "weighted") for name in ("huber-tv", "weighted-tv", "tikhonov-1")),
    ],
)
def test_as_a_constraint(path, name, method, loss):
    (regularizer, value), x = REGULARIZERS[name], cp.Variable(Y.size)
    radius, keywords = 0.2 * regularizer(Y), {"regularizer": regularizer, "loss": LOSSES[loss][0]}
    result = xb.restore_constrained(path.put(Y), radius, method, **keywords)
    constraints = [value(x) <= radius] + [x >= 0] * (loss == "poisson")
    assert_near_a_minimiser(path.get(result.x), x, fit(x, loss, "plain"), constraints)


@pytest.mark.parametrize("name", ["huber-tv", "hessian", "tikhonov-1", "sum"])
def test_with_a_bounded_residual(name):
    (regularizer, value), x = REGULARIZERS[name], cp.Variable(Y.size)
    result = xb.restore_within(Y, 40, operator=OPERATORS["blur"], regularizer=regularizer)
    assert_near_a_minimiser(result.x, x, value(x), [cp.norm(BLUR @ x - Y.ravel()) <= 40])


@pytest.mark.parametrize(
    ("solver", "loss", "prior", "operator"),
    [
        ("dr", "l1", "tv", "blur"),
        ("dr", "huber", "huber-tv", "mask"),
        ("dr", "weighted", "tgv", "blur"),
        ("gfb", "weighted", "weighted-tv", "blur"),
        ("mlfbf", "weighted", "sum", "blur"),
        ("mlfbf", "huber", "tv", "mask"),
        ("pd", "l2", "sum", "plain"),
    ],
)
def test_the_other_solvers(solver, loss, prior, operator):
    (own, weight, _), (regularizer, value), x = (
        LOSSES[loss],
        REGULARIZERS[prior],
        cp.Variable(Y.size),
    )
    keywords = {"operator": OPERATORS[operator], "regularizer": regularizer, "loss": own}
    result = xb.restore(
        Y, weight, solver=solver, tol=1e-8 if solver == "mlfbf" else None, **keywords
    )
    assert_near_a_minimiser(result.x, x, fit(x, loss, operator) + weight * value(x))


def test_minimize_takes_losses_and_regularizers(path):
    x, y = cp.Variable(Y.size), path.put(Y)
    terms = [
        DataTerm(y, Poisson(0.5), operator=OPERATORS["blur"], weight=3),
        DataTerm(y, Huber(2), operator=OPERATORS["mask"]),
        SquaredError(y, weight=0.05),
        REGULARIZERS["tgv"][0],
        REGULARIZERS["tikhonov-1"][0],
    ]
    objective = (
        3 * fit(x, "poisson", "blur") + fit(x, "huber", "mask") + 0.1 * fit(x, "l2", "plain")
    )
    objective += REGULARIZERS["tgv"][1](x) + REGULARIZERS["tikhonov-1"][1](x)
    assert_near_a_minimiser(path.get(xb.minimize(0 * y, terms).x), x, objective, [x >= 0])


@pytest.mark.parametrize("scale", [1e-30, 1e-5, 1e25])
@pytest.mark.parametrize("name", ["l1", "huber", "poisson", "tikhonov"])
def test_the_data_may_have_any_scale(name, scale):
    def solved(c):
        weight, keywords = {
            "l1": (0.43, {"loss": L1(), "regularizer": TV(huber=c)}),
            "huber": (0.9 * c, {"loss": Huber(2 * c)}),
            "poisson": (0.05 / c, {"loss": Poisson(0.5 * c), "regularizer": Tikhonov()}),
            "tikhonov": (1, {"regularizer": Tikhonov(2) + c * TV()}),
        }[name]
        return xb.restore(np.float32(c * Y), weight, **keywords).x / np.float32(c)

    assert oracle.relative_error(solved(scale), solved(1.0)) <= 2e-3


@pytest.mark.parametrize("loss", [L1(), Huber(2)], ids=repr)
def test_the_size_of_an_outlier_does_not_matter(loss):
    def solved(outlier):
        return xb.restore(np.float32(np.where(Y == 60, outlier, Y)), 0.9, loss=loss).x

    assert_allclose(solved(1e30), solved(60), atol=0.03)
