"""Complex images, and samples of their Fourier transform."""

import math

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.operators import Blur, FourierSampling, Mask, as_operator
from xproxbench.regularizers import TGV, TV, GroupSparsity, Hessian
from xproxbench.solvers import DataTerm

SHAPE = (5, 6)
_random = np.random.default_rng(0)
X = noisy_blocks(SHAPE) * np.exp(0.3j * np.indices(SHAPE).sum(axis=0)) / 10
KEEP = _random.random(SHAPE) < 0.6
KEEP[0, 0] = True
MATRIX = (_random.standard_normal((40, X.size)) + 1j * _random.standard_normal((40, X.size))) / 8
OPERATORS = {
    "plain": (None, lambda x: x),
    "blur": (Blur(oracle.ASYMMETRIC_PSF), lambda x: oracle.blur(x, oracle.ASYMMETRIC_PSF)),
    "fourier": (FourierSampling(KEEP), lambda x: KEEP * np.fft.fft2(x, norm="ortho")),
    "matrix": (as_operator(MATRIX, SHAPE), lambda x: MATRIX @ x.ravel()),
}


def error(x, reference):
    return np.linalg.norm(x.ravel() - reference.ravel()) / np.linalg.norm(reference)


@pytest.mark.parametrize(
    ("operator", "p", "loss"),
    [*((name, 2, L2()) for name in OPERATORS), ("fourier", 1, L2()), ("blur", math.inf, Huber(1))],
    ids=str,
)
def test_against_cvxpy(path, operator, p, loss):
    (ours, forward), x = OPERATORS[operator], cp.Variable(X.size, complex=True)
    y = forward(X)
    residuals = cp.abs(oracle.matrix_of(forward, SHAPE) @ x - y.ravel())
    misfit = cp.sum(cp.huber(residuals, 1) if isinstance(loss, Huber) else residuals**2) / 2
    oracle.solve(
        misfit + 0.7 * cp.sum(cp.norm(cp.abs(oracle.gradient_blocks(x, SHAPE)), p, axis=0))
    )
    result = xb.restore(path.put(y), 0.7, operator=ours, regularizer=TV(p), loss=loss)
    assert error(path.get(result.x), x.value) <= 1e-3


COLOUR = np.stack([X, 1j * X[::-1]], axis=-1)


@pytest.mark.parametrize(
    ("model", "y", "value", "keywords"),
    [
        (xb.restore, X, 0.6, {"loss": L1(), "regularizer": TV(1, huber=1)}),
        (xb.restore, X, 1, {"regularizer": TGV() + Hessian()}),
        (
            xb.restore,
            X,
            1,
            {"regularizer": GroupSparsity(2, p=1, levels=1), "operator": Mask(KEEP)},
        ),
        (xb.restore, COLOUR, 1, {"regularizer": TV("nuclear"), "channel_axis": -1}),
        (xb.restore, COLOUR, 1, {"regularizer": TV(1), "channel_axis": -1, "loss": Huber(1)}),
        (xb.restore, COLOUR, [1, 2], {"batch_axis": -1, "operator": OPERATORS["blur"][0]}),
        (xb.restore, COLOUR, 1, {"batch_axis": -1, "operator": OPERATORS["fourier"][0]}),
        (xb.restore_constrained, X, 60, {"regularizer": TV(1)}),
        (xb.restore_within, X, 9, {"operator": OPERATORS["fourier"][0]}),
        (xb.refit, X, 3, {}),
        (xb.choose_weight, X, 2, {"weights": [2]}),
    ],
)
def test_turning_the_phase_of_y_turns_that_of_x(model, y, value, keywords):
    turn, stop = np.exp(0.9j), {"tol": 1e-5}
    x = model(y, value, **keywords | stop).x
    assert error(x, y) > 0.01
    assert error(model(turn * y, value, **keywords | stop).x, turn * x) <= 1e-4


def test_single_precision_stays_single(path):
    y = path.put(OPERATORS["fourier"][1](X), np.complex64)
    assert (
        path.get(xb.restore(y, 1, operator=FourierSampling(KEEP), tol=0.1).x).dtype == np.complex64
    )


def test_minimize_makes_a_real_start_complex():
    y, fourier = OPERATORS["fourier"][1](X), FourierSampling(KEEP)
    halves = [DataTerm(y, L2(), operator=fourier, weight=0.5)] * 2
    x = xb.minimize(np.zeros(SHAPE), [*halves, TV()]).x
    assert error(x, xb.restore(y, 1, operator=fourier, tol=1e-5).x) <= 1e-3


def test_a_regularizer_of_a_complex_image():
    assert_allclose(TV(1)(X), np.abs(oracle.gradient(X)).sum())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"bounds": (0, 1)}, "bounds are for real images"), ({"loss": Poisson()}, "is for counts")],
)
def test_what_needs_real_values_says_so(keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.restore(X, 1, **keywords)
