"""The slides' three problems and four splittings."""

import functools
import math

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.group_oracle import Matrix, group_norm, minimiser
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF, relative_error
from xproxbench.operators import Blur, CompressedSensing, Mask, Subsample, Wavelet
from xproxbench.regularizers import TGV, TV, GroupSparsity

SPLITTINGS = ["dr", "pd", "gfb-graph", "gfb"]
WINDOW = [0.5, 1, 1, 0.5]


def small_case():
    """Return a random matrix, a signal with one bump, and noise."""
    random, clean = np.random.default_rng(0), np.zeros(32)
    matrix, clean[8:14] = random.standard_normal((16, 32)) / 4, [1, 2, 3, 3, 2, 1]
    return matrix, clean, 0.05 * random.standard_normal(16)


WINDOWED = GroupSparsity(4, wavelet=None, stride=2, window=WINDOW)
windowed = functools.partial(group_norm, shape=(32,), block=4, stride=2, window=WINDOW)


@pytest.mark.parametrize("solver", SPLITTINGS)
def test_penalised(path, solver):
    matrix, clean, noise = small_case()
    y = matrix @ clean + noise
    expected, optimum = minimiser(windowed, y, matrix, weight=0.1)
    assert optimum == pytest.approx(1.062513, abs=1e-6)
    keywords = {"operator": Matrix(matrix), "regularizer": WINDOWED, "solver": solver}
    keywords["operator"].matrix = path.put(matrix)
    result = xb.restore(path.put(y), 0.1, **keywords, tol=1e-6)
    assert_allclose(path.get(result.x), expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("solver", ["dr", "pd"])
@pytest.mark.parametrize(("epsilon", "optimum"), [(0, 10.702435), (0.2, 10.464517)])
@pytest.mark.each_value
def test_noiseless_and_bounded(solver, epsilon, optimum):
    matrix, clean, noise = small_case()
    y = matrix @ clean + noise * (epsilon > 0)
    expected, value = minimiser(windowed, y, matrix, epsilon=epsilon)
    assert value == pytest.approx(optimum, abs=1e-6)
    keywords = {"operator": Matrix(matrix), "regularizer": WINDOWED, "solver": solver}
    result = xb.restore_within(y, epsilon, **keywords, tol=1e-6)
    assert_allclose(result.x, expected, rtol=0, atol=1e-5)


SHAPE = (8, 12)
CLEAN = noisy_blocks(SHAPE, sigma=0)
OPERATORS = {
    "identity": None,
    "blur": Blur(ASYMMETRIC_PSF),
    "reflect": Blur(ASYMMETRIC_PSF, "reflect"),
    "mask": Mask(np.random.default_rng(1).random(SHAPE) < 0.7),
    "low-resolution": Subsample((2, 1)) @ Blur(ASYMMETRIC_PSF),
    "sensing": CompressedSensing(SHAPE, 0.6),
}
WAVELET = {"wavelet": "db2", "levels": 2}
REGULARIZERS = {
    "tv": (TV(), lambda x: cp.sum(cp.norm(oracle.gradient_blocks(x, SHAPE), 2, axis=0))),
    "overlapping": (
        GroupSparsity(2, **WAVELET),
        functools.partial(group_norm, shape=SHAPE, block=2, **WAVELET),
    ),
    "disjoint": (
        GroupSparsity(3, False, **WAVELET),
        functools.partial(group_norm, shape=SHAPE, block=3, stride=3, **WAVELET),
    ),
}


@functools.cache
def solved(operator, regularizer, **problem):
    """Return the data, and the oracle's minimiser."""
    forward = OPERATORS[operator] or (lambda x: x)
    y = forward(noisy_blocks(SHAPE, sigma=10))
    x, _ = minimiser(REGULARIZERS[regularizer][1], y, oracle.matrix_of(forward, SHAPE), **problem)
    return y, x.reshape(SHAPE)


def keywords_for(operator, regularizer):
    return {"operator": OPERATORS[operator], "regularizer": REGULARIZERS[regularizer][0]}


@pytest.mark.parametrize("solver", SPLITTINGS)
@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize("operator", ["identity", "blur", "mask", "sensing"])
@pytest.mark.slow(when=lambda given: given.operator in ("mask", "blur"))
def test_each_splitting_stops_within_tol(operator, regularizer, solver):
    y, expected = solved(operator, regularizer, weight=8)
    result = xb.restore(y, 8, solver=solver, **keywords_for(operator, regularizer))
    assert relative_error(result.x, expected) <= 1e-3


@pytest.mark.parametrize("solver", ["dr", "pd"])
@pytest.mark.parametrize("regularizer", ["tv", "overlapping"])
@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("epsilon", [0, 60])
@pytest.mark.slow(when=lambda given: given.operator not in ("blur", "sensing"))
def test_a_bounded_residual_stops_within_tol(operator, regularizer, solver, epsilon):
    if epsilon == 0 and operator in ("blur", "reflect"):
        epsilon = 15  # with 0, R would play no part
    y, expected = solved(operator, regularizer, epsilon=epsilon)
    result = xb.restore_within(y, epsilon, solver=solver, **keywords_for(operator, regularizer))
    assert relative_error(result.x, expected) <= 1e-3


@pytest.mark.parametrize("regularizer", REGULARIZERS)
@pytest.mark.parametrize("operator", ["identity", "mask", "blur"])
def test_bounds_hold_for_the_image(operator, regularizer):
    keywords = keywords_for(operator, regularizer) | {"bounds": (62, 170)}
    y, expected = solved(operator, regularizer, weight=3, bounds=(62, 170))
    x = xb.restore(y, 3, **keywords).x
    if (operator, regularizer) == ("mask", "tv"):
        x[-1, 0] = expected[-1, 0]  # a lost corner may lie anywhere between its two neighbours
    assert relative_error(x, expected) <= 1e-3
    y, expected = solved(operator, regularizer, epsilon=140, bounds=(62, 170))
    assert relative_error(xb.restore_within(y, 140, **keywords).x, expected) <= 1e-3


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ((7, 9), {"block": 2, "overlap": False}),
        ((7, 9), {"block": 2, "window": [1, 0.2]}),
        ((7, 9), {"block": 2, "p": 1, "window": [1, 0.2]}),
        ((7, 9), {"block": 2, "p": math.inf}),
        ((7, 9), {"block": 1}),
        ((3, 4, 5), {"block": 2}),
        ((4, 8, 3), {"block": 2, "wavelet": "haar", "levels": 2, "channels": 3}),
    ],
)
@pytest.mark.parametrize("solver", ["auto", "gfb"])
def test_every_kind_of_group(path, solver, shape, settings):
    settings, y = dict(settings), noisy_blocks(shape) - 60
    channels, overlap = settings.pop("channels", 1), settings.pop("overlap", True)
    norm = functools.partial(
        group_norm,
        shape=shape[:-1] if channels > 1 else shape,
        stride=1 if overlap else settings["block"],
        channels=channels,
        **settings,
    )
    regularizer = GroupSparsity(overlap=overlap, **{"wavelet": None} | settings)
    axis = -1 if channels > 1 else None
    assert regularizer(path.put(y), channel_axis=axis) == pytest.approx(norm(y.ravel()).value)
    result = xb.restore(path.put(y), 12, regularizer=regularizer, channel_axis=axis, solver=solver)
    expected, _ = minimiser(norm, y, weight=12)
    assert relative_error(path.get(result.x).ravel(), expected) <= 1e-3


@pytest.mark.parametrize("solver", ["auto", "gfb"])
def test_the_synthesis_form_solves_for_coefficients(solver):
    synthesis, y = OPERATORS["sensing"] @ Wavelet("db2", 2).T, OPERATORS["sensing"](CLEAN)
    norm = functools.partial(group_norm, shape=SHAPE, block=2)
    expected, _ = minimiser(norm, y, oracle.matrix_of(synthesis, SHAPE), weight=3)
    groups = GroupSparsity(2, wavelet=None)
    result = xb.restore(y, 3, operator=synthesis, regularizer=groups, solver=solver)
    assert relative_error(result.x.ravel(), expected) <= 1e-3


def test_groups_serve_as_a_constraint():
    groups, (y, expected) = REGULARIZERS["overlapping"][0], solved("blur", "overlapping", weight=8)
    result = xb.restore_constrained(y, groups(expected), **keywords_for("blur", "overlapping"))
    assert relative_error(result.x, expected) <= 1e-3


@pytest.mark.parametrize("solver", ["dr", "gfb"])
def test_the_splittings_take_tgv(solver):
    y = noisy_blocks(SHAPE)
    expected = xb.restore(y, 15, regularizer=TGV(), tol=1e-5).x
    assert relative_error(xb.restore(y, 15, regularizer=TGV(), solver=solver).x, expected) <= 1e-3
    bound = np.linalg.norm(y - expected)
    within = xb.restore_within(y, bound, regularizer=TGV(), solver=solver.replace("gfb", "pd"))
    assert relative_error(within.x, expected) <= 1e-3


def test_newtons_prox_holds_for_weights_of_any_spread(path):
    random = np.random.default_rng(0)
    for _ in range(40):
        window, v = 10 ** random.uniform(-3, 0, 4), 30 * random.standard_normal((200, 4))
        weight, groups = 10 ** random.uniform(-1, 4), GroupSparsity(4, False, None, window=window)
        result = xb.restore(path.put(v.ravel()), weight, regularizer=groups)
        assert (result.iterations, result.reason) == (1, "exact")
        # The optimality conditions, for a group that is zero and for one that is not.
        x, is_zero = (
            path.get(result.x).reshape(v.shape),
            np.linalg.norm(v / window, axis=1) <= weight,
        )
        assert_allclose(x[is_zero], 0, atol=1e-9)
        x, v = x[~is_zero], v[~is_zero]
        lengths = np.linalg.norm(window * x, axis=1, keepdims=True)
        assert_allclose(x, v * lengths / (lengths + weight * window**2), atol=1e-5)
