"""`x0`: the same minimiser, and sooner if it is near."""

import dataclasses
import pickle
from functools import partial

import numpy as np
import pytest
import skimage.data
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from xproxbench.losses import L1, Poisson
from xproxbench.operators import Blur
from xproxbench.regularizers import TGV, TV, GroupSparsity

CLEAN = skimage.data.camera().reshape(64, 8, 64, 8).mean((1, 3))
Y = abs(CLEAN + 20 * np.random.default_rng(0).standard_normal(CLEAN.shape))
SMALL, BLUR = noisy_blocks((8, 9)), Blur(np.ones((5, 5)) / 25)
SOLVES = {
    "denoising": (partial(xb.restore, Y), 30),
    "batch": (partial(xb.restore, Y.reshape(4, 16, 64), batch_axis=0), 30),
    "deblurring": (partial(xb.restore, BLUR(Y), operator=BLUR), 0.5),
    "tgv": (partial(xb.restore, Y, regularizer=TGV()), 20),
    "l1": (partial(xb.restore, Y, loss=L1(), regularizer=TV()), 0.9),
    "poisson": (partial(xb.restore, Y, loss=Poisson(), operator=BLUR), 0.05),
    "epigraph": (partial(xb.restore_constrained, Y, method="epigraph"), 30_000),
}


@pytest.mark.parametrize("name", SOLVES)
def test_a_change_of_one_percent_takes_half_the_iterations(name):
    (solve, usual), shares = SOLVES[name], []
    for value in (0.65 * usual, 0.8 * usual, 1.2 * usual, usual):  # one count may be a test off
        cold, warm = solve(1.01 * value), solve(1.01 * value, x0=solve(value))
        assert warm.converged
        shares.append(warm.iterations / cold.iterations)
    # The minimiser of a linear loss jumps as the weight changes.
    assert np.mean(shares) <= (0.8 if name == "l1" else 0.5)
    assert oracle.relative_error(warm.x, solve(1.01 * value, tol=2e-5).x) <= 1e-3


def test_a_bounded_residual_goes_on_too():
    cold = xb.restore_within(Y, 1500, operator=BLUR)
    assert xb.restore_within(Y, 1501, operator=BLUR, x0=cold).iterations <= cold.iterations / 2


def test_the_duals_are_no_field_but_cross_into_any_library():
    y = xarray.DataArray(Y)
    cold = xb.choose_weight(y, 20, weights=[30])
    assert not [name for name in dataclasses.asdict(cold) if name.startswith("_")]
    assert xb.restore(y, 30, x0=cold).iterations < xb.restore(y, 30, x0=cold.x).iterations / 2


EARLIER = {
    "a far weight": lambda: xb.restore(SMALL, 300),
    "other data": lambda: xb.restore(SMALL[::-1] * 1e9, 1e9),
    "another regularizer": lambda: xb.restore(SMALL, 9, regularizer=TGV()),
    "another model": lambda: xb.restore_constrained(SMALL, 500, "epigraph"),
    "another precision": lambda: xb.restore(np.float32(SMALL), 9),
    "no iterations": lambda: xb.restore(SMALL, 0),
    "a refit": lambda: xb.refit(SMALL, 30),
    "a pickle": lambda: pickle.loads(pickle.dumps(xb.restore(SMALL, 9, solver="pd"))),
    "noise": lambda: 1e3 * np.random.default_rng(0).standard_normal(SMALL.shape),
}


@pytest.mark.parametrize("solver", ["auto", "pd", "dr"])
@pytest.mark.parametrize("earlier", EARLIER)
def test_any_start_leads_to_the_same_minimiser(earlier, solver):
    result = xb.restore(SMALL, 15, x0=EARLIER[earlier](), solver=solver)
    assert oracle.relative_error(result.x, oracle.restoration(SMALL, weight=15)) <= 1e-3


@pytest.mark.parametrize("regularizer", [TV(), GroupSparsity(levels=1)], ids=["tv", "groups"])
def test_a_result_goes_on_from_where_it_ended_and_is_left_alone(path, regularizer):
    solve = partial(xb.restore, path.put(SMALL), 15, regularizer=regularizer)
    done = solve(tol=1e-4)
    first, second = (path.get(solve(x0=done, tol=0, max_iter=3).x) for _ in range(2))
    assert_array_equal(first, second)
    assert_allclose(first, path.get(done.x), atol=0.05)
    assert not np.allclose(first, path.get(solve(tol=0, max_iter=3).x), atol=0.5)


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        (SMALL.T, r"x0 has shape \(9, 8\), but the image has \(8, 9\)"),
        (SMALL * np.nan, "x0 holds NaN"),
        (SMALL * 1j, "x0 must be real"),
        (np.ma.array(SMALL), "x0 is a masked array"),
    ],
)
def test_a_bad_start_is_named(x0, message):
    with pytest.raises(ValueError, match=message):
        xb.restore(SMALL, 15, x0=x0)
