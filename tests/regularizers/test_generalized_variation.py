"""TGV's operator, value and restorations, against dense matrices and CVXPY."""

import functools

import cvxpy as cp
import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle, refit_oracle
from tests.support.images import noisy_blocks, strided
from tests.support.oracle import ASYMMETRIC_PSF, matrix_of, relative_error
from xproxbench.operators import Blur, Mask
from xproxbench.operators.layout import Layout
from xproxbench.regularizers import TGV, TV

SHAPES = [((6, 7), None), ((1, 9), None), ((11,), None), ((3, 4, 3), None), ((4, 5, 3), 2)]
KEEP = np.random.default_rng(1).random((6, 7)) > 0.25


def ramped(shape):
    return noisy_blocks(shape, 5) + 9 * np.indices(shape).sum(axis=0)


@pytest.mark.parametrize("zeta", [0, 0.45, 7])
@pytest.mark.parametrize(("shape", "axis"), SHAPES)
def test_the_adjoint_and_the_bound_on_the_norm(shape, axis, zeta):
    analysis = TGV(zeta).part(Layout(axis).pixels(shape)).analysis
    stencil = analysis.stencil
    matrix = matrix_of(stencil.forward, stencil.pixel_shape)
    np.testing.assert_allclose(
        matrix_of(stencil.adjoint, stencil.block_shape), matrix.T, atol=1e-14
    )
    assert 0.85 * analysis.norm < np.linalg.norm(matrix, 2) <= analysis.norm


@pytest.mark.parametrize("zeta", [0.45, 7])
@pytest.mark.parametrize(("shape", "axis"), SHAPES)
def test_the_value(shape, axis, zeta):
    x, groups = ramped(shape), refit_oracle.tgv_groups(shape, zeta, axis)
    slopes = cp.Variable(groups[0].shape[-1] - x.size)
    least = oracle.solve(refit_oracle.mixed_norm(groups, cp.hstack([x.ravel(), slopes])))
    with xb.use_kernels(len(shape) == 2):
        assert least * (1 - 1e-7) <= TGV(zeta)(x, channel_axis=axis) <= least * (1 + 1e-3)


def test_a_zeta_of_zero_gives_tv():
    y = ramped((6, 7))
    assert TGV(0)(y) == pytest.approx(TV()(y))
    assert relative_error(xb.restore(y, 9, regularizer=TGV(0)).x, xb.restore(y, 9).x) < 2e-3


PROBLEMS = {
    "denoise": (0.45, None, None, None),
    "stiff": (7, None, None, None),
    "bounded": (0.45, None, None, (100, 200)),
    "deblur": (0.45, Blur(ASYMMETRIC_PSF), lambda x: oracle.blur(x, ASYMMETRIC_PSF), None),
    "inpaint": (0.8, Mask(KEEP), lambda x: KEEP * x, None),
    "mask-blur": (
        0.8,
        Mask(KEEP) @ Blur(ASYMMETRIC_PSF, "reflect"),
        lambda x: KEEP * oracle.blur(x, ASYMMETRIC_PSF, "reflect"),
        (100, 255),
    ),
}


@functools.cache
def minimiser(name):
    zeta, _, forward, bounds = PROBLEMS[name]
    y, groups = ramped(KEEP.shape), refit_oracle.tgv_groups(KEEP.shape, zeta)
    return refit_oracle.biased_unknown(y, 12, groups, forward, bounds)[: y.size].reshape(y.shape)


@pytest.mark.parametrize("name", PROBLEMS)
def test_restore(path, name):
    (zeta, operator, _, bounds), y = (
        PROBLEMS[name],
        path.put(strided(np.float32(ramped(KEEP.shape)))),
    )
    result = xb.restore(y, 12, operator=operator, regularizer=TGV(zeta), bounds=bounds)
    assert (result.converged, result.x.dtype, result.gap) == (True, y.dtype, None)
    assert relative_error(path.get(result.x), minimiser(name)) <= 1e-3


def test_it_keeps_a_ramp_better_than_tv():
    clean = 4.0 * np.abs(np.indices((32, 32)) - 15).sum(axis=0)
    y = clean + 8 * np.random.default_rng(0).standard_normal(clean.shape)

    def least_error(regularizer):
        return min(
            relative_error(xb.restore(y, w, regularizer=regularizer).x, clean) for w in (4, 8, 16)
        )

    assert least_error(TGV()) < 0.8 * least_error(TV())


@pytest.mark.parametrize("zeta", [-1, np.nan, np.inf, 1e30, "0.5"])
def test_a_bad_zeta_is_named(zeta):
    with pytest.raises(ValueError, match=r"^zeta must"):
        TGV(zeta)
