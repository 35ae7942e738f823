"""Matrices, and the operators of SciPy, PyLops and ASTRA."""

import runpy
from pathlib import Path
from unittest import mock

import numpy as np
import pylops
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from xproxbench.operators import Blur, Mask, as_operator
from xproxbench.solvers import SquaredError

X = noisy_blocks((4, 5))
_random = np.random.default_rng(0)
MATRIX = _random.random((26, X.size)) * (_random.random((26, X.size)) < 0.3)
Y = MATRIX @ X.ravel()
KINDS = {
    "dense": np.asarray,
    "sparse": scipy.sparse.coo_array,
    "old-sparse": scipy.sparse.csc_matrix,
    "scipy": aslinearoperator,
    "pylops": pylops.MatrixMult,
}


@pytest.mark.parametrize("kind", KINDS)
def test_against_cvxpy(path, kind):
    expected = oracle.restoration(Y, weight=9, forward=lambda x: MATRIX @ x.ravel(), shape=X.shape)
    result = xb.restore(
        path.put(Y.reshape(2, 13)), 9, operator=as_operator(KINDS[kind](MATRIX), X.shape)
    )
    assert oracle.relative_error(path.get(result.x), expected) <= 1e-3


@pytest.mark.parametrize("square", [aslinearoperator(np.eye(2)), scipy.sparse.eye_array(2)])
def test_a_square_one_is_taken_as_it_is(square):
    assert_allclose(xb.restore([0, 1], 0.1, operator=square).x, [0.1, 0.9], atol=1e-3)


def test_pylops_states_its_shapes():
    rows = pylops.Restriction(X.shape, [0, 2, 3], axis=0)
    x = xb.restore(X[[0, 2, 3]], 9, operator=rows, regularizer=xb.regularizers.Tikhonov()).x
    keep = Mask(np.arange(4)[:, None] != 1)
    expected = xb.restore(X, 9, operator=keep, regularizer=xb.regularizers.Tikhonov(), tol=1e-6).x
    assert oracle.relative_error(x, expected) <= 1e-3


def test_minimize_knows_the_shape_from_its_start():
    x = xb.minimize(0 * X, [SquaredError(Y, operator=aslinearoperator(MATRIX))], tol=1e-5).x
    assert_allclose(x, X, atol=0.05)


def test_it_composes():
    both = as_operator(MATRIX, X.shape) @ Blur(oracle.ASYMMETRIC_PSF)
    assert_allclose(both(X), MATRIX @ oracle.blur(X, oracle.ASYMMETRIC_PSF).ravel())
    assert_allclose(np.vdot(both.adjoint(Y), X), np.vdot(Y, both(X)))


def with_adjoint(rmatvec):
    return as_operator(LinearOperator(MATRIX.shape, MATRIX.dot, rmatvec), X.shape)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (lambda: aslinearoperator(MATRIX), "does not say the image's shape"),
        (lambda: MATRIX, "a matrix needs as_operator"),
        (lambda: as_operator(MATRIX, (3, 3)), "has 9 values, but A has 20 columns"),
        (lambda: as_operator(MATRIX[1:], X.shape), r"25 rows, but y has shape \(26,\)"),
        (lambda: as_operator(MATRIX * np.nan, X.shape), "A holds NaN"),
        (lambda: as_operator(np.ma.masked_equal(MATRIX, 0), X.shape), "A is a masked array"),
        (lambda: with_adjoint(None), "operator has no adjoint"),
        (lambda: with_adjoint(lambda y: 1.1 * MATRIX.T @ y), "is not the adjoint"),
        (lambda: with_adjoint(lambda y: MATRIX[::-1].T @ y), "is not the adjoint"),
    ],
)
def test_a_bad_one_is_named(operator, message):
    with pytest.raises(ValueError, match=message):
        xb.restore(Y, 1, operator=operator())


def test_tomography_through_astra():
    pytest.importorskip("astra", exc_type=ImportError)
    with mock.patch("matplotlib.pyplot.show"):
        script = runpy.run_path(str(Path(__file__).parents[2] / "examples/tomography.py"))
    script["plt"].close()
    assert script["errors"]["Total variation"] < 0.6 * script["errors"]["Filtered back-projection"]


class Twice(xb.operators.Operator):
    def forward(self, x):
        return 2 * x


def test_a_subclass_needs_only_its_two_maps_and_is_told_which_it_lacks():
    class Whole(Twice):
        adjoint = Twice.forward

    y = np.float32(np.random.default_rng(0).normal(0, 9, (130, 130)))
    assert 2 <= Whole().norm(y.shape) <= 2.2
    found = xb.restore(y, 8, operator=Whole() @ xb.operators.Blur([[1.0]])).x
    assert np.linalg.norm(found - xb.restore(y / 2, 2).x) < 2e-3 * np.linalg.norm(found)
    with pytest.raises(ValueError, match="operator Twice must define adjoint"):
        xb.restore(y, 8, operator=Twice())
