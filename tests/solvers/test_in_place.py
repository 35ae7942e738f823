"""On a large padded grid, ADMM writes each dual over the last."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.images import noisy_blocks
from tests.support.scans import gaussian
from xproxbench.backend import buffers
from xproxbench.losses import L2, Poisson
from xproxbench.operators import Blur
from xproxbench.planning import preconditioning
from xproxbench.regularizers import TV, GroupSparsity, Hessian

BLUR, Y = Blur(gaussian(1, 1, 1, reach=2), "valid"), noisy_blocks((5, 9, 51)).clip(0)


@pytest.fixture
def in_place(monkeypatch):
    return lambda: monkeypatch.setattr(preconditioning, "FEWEST_IN_PLACE", 0)


@pytest.mark.every_path
@pytest.mark.parametrize(
    ("regularizer", "loss"),
    [(TV() + Hessian(), L2()), (TV(), Poisson()), (GroupSparsity(window=[1, 0.5]), L2())],
    ids=["sum", "counts", "window"],
)
@pytest.mark.slow(when=lambda given: not isinstance(given.regularizer, type(TV() + TV())))
def test_the_iterates_are_the_same(path, in_place, regularizer, loss):
    terms = {"operator": BLUR, "regularizer": regularizer, "loss": loss, "bounds": (0, None)}
    usual = xb.restore(path.put(Y), 0.1, tol=0, max_iter=30, **terms).x
    in_place()
    found = xb.restore(path.put(Y), 0.1, tol=0, max_iter=30, **terms).x
    assert_allclose(path.get(found), path.get(usual), atol=1e-7)


def test_a_long_solve_ends_at_the_same_minimiser(in_place):
    exact = xb.restore(Y, 0.05, operator=BLUR, tol=1e-6).x
    in_place()
    result = xb.restore(Y, 0.05, operator=BLUR, tol=1e-4)
    assert (result.converged, result.iterations > 500) == (True, True)
    assert np.linalg.norm(result.x - exact) < 1e-4 * np.linalg.norm(exact - exact.mean())


def test_a_warm_start_is_left_as_it_was(in_place):
    in_place()
    first = xb.restore(Y, 2, operator=BLUR, tol=0, max_iter=20)
    again = (xb.restore(Y, 2, operator=BLUR, x0=first, tol=0, max_iter=5).x for _ in range(2))
    assert_array_equal(*again)


def test_one_copy_of_the_duals_is_all_that_is_held(in_place):
    def peak():
        buffers.release()
        tracemalloc.start()
        xb.restore(y, 1, operator=BLUR, regularizer=TV() + Hessian(), tol=0, max_iter=8)
        held, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
        return held / y.nbytes

    y = noisy_blocks((28, 60, 60))
    usual = min(peak(), peak())
    in_place()
    assert min(peak(), peak()) < usual - 9
