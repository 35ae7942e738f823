"""A bound for each pixel, against CVXPY."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.noise import GREY, counted
from tests.support.oracle import ASYMMETRIC_PSF as PSF
from tests.support.oracle import relative_error
from xproxbench.operators import Blur
from xproxbench.regularizers import TGV, TV
from xproxbench.solvers import SquaredError

Y = noisy_blocks((7, 9))
LOW = np.random.default_rng(1).uniform(20, 90, Y.shape)
HIGH = LOW + np.random.default_rng(2).choice([0, 30, 1e4], Y.shape)
BOUNDS, FLAT = (LOW, HIGH), (LOW.ravel(), HIGH.ravel())


def blur(x):
    return oracle.blur(x, PSF)


def assert_solved(result, wanted):
    assert result.converged
    assert np.all((result.x >= LOW) & (result.x <= HIGH))
    assert relative_error(result.x, wanted) < 1e-3


@pytest.mark.parametrize("weight", [0, 12, 1e4])
@pytest.mark.parametrize("is_blurred", [False, True])
def test_restore(path, weight, is_blurred):
    weight += 0.5 * is_blurred
    wanted = oracle.restoration(Y, weight=weight, forward=blur if is_blurred else None, bounds=FLAT)
    operator = Blur(PSF) if is_blurred else None
    result = xb.restore(path.put(Y), weight, operator=operator, bounds=tuple(map(path.put, BOUNDS)))
    assert result.converged
    assert relative_error(path.get(result.x), wanted) < 1e-3


def test_the_other_models():
    wanted, fit = oracle.restoration(Y, weight=12, bounds=FLAT), SquaredError(Y, weight=0.5)
    for result in (
        xb.restore_constrained(Y, TV()(wanted), bounds=BOUNDS),
        xb.restore_within(Y, np.linalg.norm(wanted - Y), bounds=BOUNDS),
        xb.choose_weight(Y, 20, weights=[12], bounds=BOUNDS),
        xb.minimize(Y, [fit, 12 * TV()], bounds=BOUNDS),
        xb.minimize(Y, [fit, fit, 24 * TV()], bounds=BOUNDS),
        xb.restore(Y, 12, bounds=BOUNDS, solver="mlfbf", tol=1e-7),
    ):
        assert_solved(result, wanted)
    value = np.sum((wanted - Y) ** 2) / 2 + 12 * TV()(wanted)
    assert xb.restore(Y, 12, bounds=BOUNDS).objective == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_any_unit_and_infinite_bounds(unit):
    high = np.where(HIGH > 1e3, np.inf, unit * HIGH)
    x = xb.restore(np.float32(unit * Y), 12 * unit, bounds=(unit * LOW, high)).x
    assert (
        relative_error(np.float64(x) / unit, oracle.restoration(Y, weight=12, bounds=FLAT)) < 1e-3
    )


def test_an_even_map_is_its_number():
    for keywords in ({"regularizer": TGV()}, {"loss": xb.losses.Poisson()}):
        by_map, by_number = (
            xb.restore(abs(Y), 0.3, bounds=(low, 150), **keywords).x for low in (0 * Y + 70, 70)
        )
        assert relative_error(by_map, by_number) < 2e-3


def test_channels_and_batches_share_a_map_or_have_their_own():
    y = np.stack([Y, Y[::-1]], axis=-1)
    wanted = oracle.restoration(
        y, weight=12, channel_axis=2, bounds=[np.repeat(b, 2) for b in FLAT]
    )
    assert relative_error(xb.restore(y, 12, channel_axis=-1, bounds=BOUNDS).x, wanted) < 1e-3
    low = np.stack([LOW, LOW + 50], axis=-1)
    each = [xb.restore(y[..., k], 12, bounds=(low[..., k], None)).x for k in range(2)]
    batch = xb.restore(y, 12, batch_axis=-1, bounds=(low, None))
    assert_allclose(batch.x, np.stack(each, -1), atol=0.01)


def test_stabilised_counts_keep_to_a_map():
    y, high = counted(GREY, 4), np.linspace(50, 250, len(GREY))[:, None]
    result = xb.choose_weight(y, bounds=(None, high))
    assert result.noise.model == "poisson"
    assert_allclose(result.x, np.minimum(xb.choose_weight(y).x, high), atol=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": (LOW.T, None)}, r"bounds has shape \(9, 7\), which does not fit"),
        ({"bounds": (LOW, 50)}, "bounds hold no value at 3. pixels"),
        ({"bounds": (LOW * np.nan, None)}, "bounds hold NaN"),
        ({"bounds": (LOW + np.inf, None)}, "bounds hold no value"),
        ({"bounds": BOUNDS, "solver": "dr"}, "cannot take bounds that are maps"),
        ({"bounds": BOUNDS, "solver": "accelerated"}, "cannot take bounds that are maps"),
    ],
)
def test_an_error_names_the_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.restore(Y, 12, **keywords)


def test_data_outside_the_maps_allow_no_exact_fit():
    with pytest.raises(ValueError, match="y lies outside bounds"):
        xb.restore_within(Y, 0, bounds=BOUNDS)
