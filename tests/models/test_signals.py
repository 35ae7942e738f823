"""Exact TV denoising of signals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import strided
from tests.support.paths import on
from xproxbench.regularizers import TV

pytestmark = [on(["cpu-kernels"]), pytest.mark.usefixtures("path")]
RANDOM = np.random.default_rng(0)
STEPS = np.repeat(RANDOM.uniform(0, 255, 10), 1000) + 20 * RANDOM.standard_normal(10_000)
#: A scan for each piece would be quadratic on the smooth ones.
SIGNALS = {
    "steps": STEPS,
    "wave": 100 * np.sin(np.arange(5000) / 300),
    "parabola": np.arange(5000.0) ** 2 / 1e4,
    "wave and noise": np.append(100 * np.sin(np.arange(5000) / 900), STEPS),
    "ties": RANDOM.integers(3, size=3000).astype(float),
    "far from zero": 1e9 + STEPS,
    "two": np.array([3.0, -1.0]),
}


def assert_optimal(x, y, radii):
    """The running sum of x − y lies within the weight, and reaches it at each jump."""
    dual, jumps = np.cumsum(x - y), np.diff(x)
    slack = 16 * len(y) * np.spacing(abs(y).max()) + 1e-10 * np.max(radii)
    assert abs(dual[-1]) <= slack
    assert np.all(abs(dual[:-1]) <= radii + slack)
    assert np.all((abs(dual[:-1] - radii * np.sign(jumps)) <= slack)[abs(jumps) > 1e-6])


@pytest.mark.parametrize("weight", [1e-3, 0.5, 1, 30, 2000, 1e5, 1e9])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_result_meets_the_optimality_conditions(name, weight):
    y = SIGNALS[name]
    plain, planned = xb.restore(strided(y), weight), xb.restore(y, weight, tol=1e-2)
    for result in plain, planned:
        assert (result.reason, result.iterations, result.converged) == ("exact", 1, True)
        assert_optimal(result.x, y, weight)


@pytest.mark.parametrize("name", SIGNALS)
def test_each_difference_may_have_its_own_weight(name):
    y, random = SIGNALS[name], np.random.default_rng(1)
    weights = random.uniform(1000, 1100, len(y)) * (random.random(len(y)) > 0.001)
    assert_optimal(xb.restore(y, 3, regularizer=TV(weights=weights)).x, y, 3 * weights[:-1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("p", oracle.ORDERS)
def test_bounds_and_spacing_give_cvxpys_result_and_no_gap(p, dtype):
    y = STEPS[::200].astype(dtype)
    result = xb.restore(y, 60, regularizer=TV(p, spacing=[2]), bounds=(40, 180))
    assert (result.reason, result.x.dtype) == ("exact", dtype)
    assert_allclose(result.x, oracle.restoration(y, weight=30, bounds=(40, 180)), atol=1e-3)
    assert result.gap < 1e3 * np.finfo(dtype).eps * (y @ y)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_batch_is_its_signals(axis):
    ys, weights = np.tile(STEPS, 4).reshape(40, -1), np.geomspace(1, 1e4, 40)
    result = xb.restore(np.moveaxis(ys, 0, axis), weights, batch_axis=axis)
    assert result.reason == "exact"
    for x, y, weight in zip(np.moveaxis(result.x, axis, 0), ys, weights, strict=True):
        assert_optimal(x, y, weight)


def test_a_smooth_signal_takes_linear_work():
    """Scans alone would visit 10¹¹ samples."""
    y = np.arange(2e6) ** 2 / 1e6
    assert_optimal(xb.restore(y, 1e10).x, y, 1e10)


def test_a_named_solver_or_a_fixed_count_still_iterates():
    assert xb.restore(STEPS, 20, solver="accelerated").reason == "gap"
    assert xb.restore(STEPS, 20, tol=0, max_iter=3).iterations == 3


def test_what_is_not_one_norm_of_one_difference_iterates():
    assert xb.restore(STEPS, 20, regularizer=TV(huber=3)).reason == "gap"
    assert xb.restore(STEPS.reshape(-1, 2), 20, channel_axis=1).reason == "settled"


def test_a_callback_sees_the_result():
    seen = []
    x = xb.restore(STEPS, 20, callback=lambda progress: seen.append(progress.x)).x
    assert_array_equal(seen, [x])


@pytest.mark.parametrize(
    ("y", "weight", "message"),
    [
        (np.array([1, np.nan, 2]), 1, "y holds NaN"),
        (np.array([1, np.inf], np.float32), 1, "y holds NaN"),
        (np.ones(3), -1, "weight must not be negative"),
        (np.ones(3), np.nan, "weight must be finite"),
        (np.ones(3), True, "weight must be a real number"),
    ],
)
def test_bad_input_is_named(y, weight, message):
    with pytest.raises(ValueError, match=message):
        xb.restore(y, weight)


def test_values_near_overflow_are_scaled():
    assert_allclose(xb.restore(np.array([0, 1e308, 1e308]), 1e307).x, [1e307, 9.5e307, 9.5e307])
