"""Signals and volumes, with a voxel spacing."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import STRICT, on
from xproxbench.kernels.dispatch import watching
from xproxbench.operators import Gradient
from xproxbench.regularizers import TV

CASES = [((40,), (0.25,)), ((3, 4, 19), (1.5, 0.5, 0.7))]
cases = pytest.mark.parametrize(("shape", "spacing"), CASES)


def variation(x, shape, spacing):
    return cp.sum(cp.norm(np.diag(1 / np.array(spacing)) @ oracle.gradient_blocks(x, shape), 2, 0))


@cases
def test_restore_meets_cvxpy_with_a_weight_and_with_a_radius(path, shape, spacing):
    y, x, tv = noisy_blocks(shape), cp.Variable(np.prod(shape)), TV(spacing=spacing)
    oracle.solve(cp.sum_squares(x - y.ravel()) / 2 + 6 * variation(x, shape, spacing))
    radius, expected = variation(x, shape, spacing).value, x.value.reshape(shape)
    assert tv(path.put(expected)) == pytest.approx(radius)
    for result in (
        xb.restore(path.put(y), 6, regularizer=tv),
        xb.restore(path.put(y), 6, regularizer=tv, solver="dr"),
        xb.restore_constrained(path.put(y), radius, regularizer=tv),
    ):
        assert oracle.relative_error(path.get(result.x), expected) < 1e-3


@cases
def test_refitting_gives_a_step_its_height_back_on_kernels(shape, spacing):
    y = np.broadcast_to(100.0 * (np.arange(shape[-1]) > 8), shape)
    launched = set()
    with watching(lambda launch: launched.add(launch.signature.name)):
        result = xb.refit(y, 20, regularizer=TV(spacing=spacing))
    loss = 20 / spacing[-1] * (1 / 9 + 1 / (shape[-1] - 9))
    assert np.ptp(result.biased) == pytest.approx(100 - loss, abs=0.2)
    assert_allclose(result.x, y, atol=0.3)
    assert {"joint_ascent", "primal_descent"} <= launched


@on(["cpu-kernels", "cuda-kernels"], STRICT)
def test_the_gradient_divides_by_the_spacing_and_has_its_adjoint(path):
    (shape, spacing), rng = CASES[1], np.random.default_rng(0)
    x, v, gradient = rng.normal(size=shape), rng.normal(size=(3, *shape)), Gradient(spacing=spacing)
    expected = oracle.gradient(x) / np.reshape(spacing, (3, 1, 1, 1))
    assert_allclose(path.get(gradient(path.put(x))), expected, atol=1e-12)
    assert np.vdot(x, path.get(gradient.adjoint(path.put(v)))) == pytest.approx(
        np.vdot(expected, v)
    )
    with xb.use_kernels(False):
        norm = np.linalg.norm(oracle.matrix_of(gradient, shape), 2)
    assert norm <= gradient.norm(shape) < 1.1 * norm


def test_the_unit_of_length_only_scales_the_weight():
    y = noisy_blocks((6, 8, 9))
    with xb.use_kernels(False):
        microns, metres = (
            xb.choose_weight(y, 20, regularizer=TV(spacing=(3 * unit, unit, unit)))
            for unit in (1, 2**-20)
        )
    assert metres.weight * 2**20 == pytest.approx(microns.weight)
    assert_allclose(metres.x, microns.x)


@pytest.mark.parametrize("spacing", [2, (1,), (1, 0), (1, np.nan), (1, 1e9), "12"])
def test_a_bad_spacing_is_named(spacing):
    with pytest.raises(ValueError, match="spacing"):
        xb.restore(np.eye(3), 1, regularizer=TV(spacing=spacing))
