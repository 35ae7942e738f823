"""What every proximity operator must satisfy, and the faults that such code is known for."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.images import strided
from tests.support.oracle import ORDERS
from tests.support.paths import NUMPY, REAL, on, running_on
from xproxbench import prox
from xproxbench.prox import ball

every_order = pytest.mark.parametrize("p", ORDERS)
both_dtypes = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def lifted(y, level, p):
    blocks, heights = prox.project_epigraph(y[:-1], y[-1], p)
    return np.concatenate([blocks, heights[None]])


PROJECTIONS = {
    "dual-ball": prox.project_dual_ball,
    "epigraph": lifted,
    "halfspace": lambda y, level, p: prox.project_halfspace(y, level),
    "newton": prox.project_l1p_ball,
    "sort": lambda y, level, p: prox.project_l1p_ball(y, level, p, method="direct-sort"),
}
PROXES = {**PROJECTIONS, "threshold": prox.block_soft_threshold}
# Halves make ties and zeros common.
VALUES = st.integers(-8, 8).map(lambda k: k / 2) | st.floats(-100, 100, width=32)
POINTS = arrays(np.float64, (3, 5), elements=VALUES)


@pytest.mark.parametrize("way", NUMPY)
@every_order
@pytest.mark.parametrize("name", PROXES)
@given(a=POINTS, b=POINTS, level=VALUES.map(abs))
@pytest.mark.each_value
def test_firmly_nonexpansive_and_idempotent(way, name, p, a, b, level):
    with running_on(way):
        near_a, near_b = PROXES[name](a, level, p), PROXES[name](b, level, p)
        assert np.sum((near_a - near_b) ** 2) <= np.vdot(near_a - near_b, a - b) + 1e-8
        if name in PROJECTIONS:
            assert_allclose(PROXES[name](near_a, level, p), near_a, atol=1e-10)


@on(NUMPY)
@pytest.mark.parametrize("name", PROXES)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_views_and_extreme_scales_in_float32(path, name, scale):
    y = np.random.default_rng(0).standard_normal((3, 5, 7))
    result = PROXES[name](strided(np.float32(scale * y)), scale * 1.5, 2)
    assert result.dtype == np.float32
    assert_allclose(result / scale, PROXES[name](y, 1.5, 2), atol=1e-5)


@pytest.mark.parametrize("method", ["direct", "direct-sort"])
@pytest.mark.parametrize(
    ("y", "p", "expected"),
    [
        *[(inside, p, inside) for inside in ([0.2, -0.3], [0.0, 0.0]) for p in ORDERS],
        ([3.0, -1.0], 1, [1, 0]),
        ([3.0, 4.0], 2, [0.6, 0.8]),
    ],
)
def test_the_unit_ball_moves_only_points_outside_it(path, method, y, p, expected):
    result = path.get(prox.project_l1p_ball(path.put(y), 1, p, method=method))
    assert result.shape == (2,)
    assert_allclose(result, expected, rtol=0, atol=0 if y == expected else 1e-15)


@both_dtypes
def test_rounding_leaves_no_point_outside_the_dual_ball(path, dtype):
    eps = np.finfo(dtype).eps
    once = prox.project_dual_ball(
        path.put(10 * np.random.default_rng(0).standard_normal((2, 1000)), dtype), 1
    )
    assert np.linalg.norm(path.get(once).astype(float), axis=0).max() <= 1 + 4 * eps
    assert_allclose(path.get(prox.project_dual_ball(once, 1)), path.get(once), rtol=4 * eps)


@both_dtypes
@pytest.mark.parametrize("p", [2, math.inf])
def test_rounding_leaves_no_point_outside_the_epigraph(path, dtype, p):
    eps, points = np.finfo(dtype).eps, 10 * np.random.default_rng(0).standard_normal((3, 1000))
    once = prox.project_epigraph(path.put(points[:2], dtype), path.put(points[2], dtype), p)
    y, zeta = (path.get(part).astype(float) for part in once)
    assert (np.linalg.norm(y, p, axis=0) <= zeta * (1 + 4 * eps)).all()
    for again, first in zip(prox.project_epigraph(*once, p), once, strict=True):
        assert_allclose(path.get(again), path.get(first), rtol=4 * eps)


@every_order
@pytest.mark.parametrize("method", ["direct", "direct-sort"])
@pytest.mark.parametrize("shape", [(2, 300, 300), (3, 9001), (14, 4099)])
def test_a_large_float32_projection_lands_on_the_sphere(path, p, method, shape):
    y = np.random.default_rng(0).standard_normal(shape)
    radius = 0.3 * np.linalg.norm(y, p, axis=0).sum()
    result = path.get(prox.project_l1p_ball(path.put(y, np.float32), radius, p, method=method))
    assert np.linalg.norm(result.astype(float), p, axis=0).sum() == pytest.approx(radius, rel=1e-6)


@on(REAL, ["strict-device"])
def test_a_threshold_of_any_scalar_type_keeps_float32(path):
    for threshold in (1.0, np.float64(1), path.put(1.0)):
        result = path.get(
            prox.block_soft_threshold(path.put([-2, 0.5, 3], np.float32), threshold, 1)
        )
        assert result.dtype == np.float32
        assert_array_equal(result, [-1, 0, 2])


@every_order
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("name", PROXES)
@on(NUMPY)
def test_zero_blocks_stay_zero(path, name, p, level):
    assert_array_equal(PROXES[name](np.zeros((3, 4)), level, p), np.zeros((3, 4)))


def test_one_block_and_one_height(path):
    y, zeta = prox.project_epigraph(path.put([6.0, 8.0]), 0)
    assert_allclose(path.get(y), [3, 4])
    assert path.get(zeta) == 5


@every_order
@pytest.mark.parametrize("guess", [0.01, 0.9, 1, 1.1, 1000])
def test_newton_ends_at_one_threshold_from_any_start(p, guess, monkeypatch):
    y = np.random.default_rng(0).standard_normal((2, 5000))
    profile = ball.block_profile(ball.each_block(y), y, None, 1.0, p=p)
    expected = float(ball.sorted_threshold(profile, 500.0, p))
    passes, line = [], ball.level_line
    monkeypatch.setattr(ball, "level_line", lambda *args: passes.append(1) or line(*args))
    found = ball.newton_threshold(profile, 500.0, p, guess * expected)
    assert found == pytest.approx(expected, rel=1e-12)
    assert len(passes) <= {1: 2, 0.9: 5, 1.1: 5}.get(guess, 10)


ONES = np.ones((2, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: prox.project_l1p_ball(ONES, -1), "radius must not be negative"),
        (lambda: prox.project_l1p_ball(ONES, np.nan), "radius must be finite"),
        (lambda: prox.project_l1p_ball(ONES, 1, p=3), "p must be 1, 2 or"),
        (lambda: prox.project_l1p_ball(ONES, 1, method="epigraph"), "method must be one of"),
        (lambda: prox.project_l1p_ball(ONES * np.inf, 1), "y holds NaN or infinity"),
        (lambda: prox.project_epigraph(ONES, np.ones(2)), r"zeta must have shape \(3,\)"),
        (lambda: prox.project_epigraph(ONES, np.full(3, np.nan)), "zeta holds NaN"),
        (lambda: prox.project_dual_ball(ONES, ONES), "radius must be a real number"),
        (lambda: prox.block_soft_threshold(1.0, 1), "y must have at least 1 axis"),
        (lambda: prox.block_soft_threshold(ONES * 1j, 1), "y must be real"),
        (lambda: prox.project_epigraph(ONES, 0, weights=ONES), r"weights must have shape \(3,\)"),
        (lambda: prox.project_epigraph(ONES, 0, 1, weights=0 * ONES), "weights must be positive"),
        (lambda: prox.project_epigraph(ONES, 0, weights=np.nan), "weights must be positive"),
        (lambda: prox.project_halfspace(ONES, 1, normal=0), "normal is zero"),
        (lambda: prox.project_halfspace(ONES, 1, normal=[1, 2]), "normal must have shape"),
        (lambda: prox.project_subgradient(ONES, 1, 2, 0 * ONES), "bound cannot be reached"),
        (lambda: prox.project_subgradient(ONES, 1, ONES, ONES), "value must have shape"),
        (lambda: prox.prox_power(ONES, -1, 2), "tau must not be negative"),
        (lambda: prox.prox_power(ONES, 1, 0.5), "beta must be at least 1"),
        (lambda: prox.project_power_epigraph(ONES, 0, 0, 2), "tau must be positive"),
        (lambda: prox.project_power_epigraph(ONES, [1, 2, 3], 1, 2), "zeta must have shape"),
        (lambda: prox.project_distance_epigraph(ONES, 0, ONES), "project must be callable"),
        (lambda: prox.project_distance_epigraph(ONES, 0, np.ravel), r"project\(y\) must have"),
        (lambda: prox.prox_squared_hinges(ONES, [1], [1, 2]), r"tau must have shape \(2,\)"),
        (lambda: prox.prox_squared_hinges(ONES, [1], [np.inf]), "nu holds NaN"),
        (lambda: prox.project_halfspace(ONES, "1"), "bound must be a real number"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
