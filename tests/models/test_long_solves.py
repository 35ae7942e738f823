"""A float32 solve that takes over 2,000 iterations goes on in float64."""

import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import KERNELS_ON, on
from xproxbench.experiments.catalogue import gaussian
from xproxbench.operators import Blur, Mask
from xproxbench.planning import stages
from xproxbench.regularizers import GroupSparsity

pytestmark = pytest.mark.filterwarnings("ignore::xproxbench.ConvergenceWarning")

BLUR = Blur(gaussian(3, 1))
Y = np.float32(BLUR(noisy_blocks((12, 14))))
LONG = {"tol": 1e-12, "max_iter": 800}


@pytest.fixture(autouse=True)
def sooner(monkeypatch):
    monkeypatch.setattr(stages, "_FLOAT32_STAGE", 520)
    calls, widened = [], stages.widened
    monkeypatch.setattr(stages, "widened", lambda problem: calls.append(1) or widened(problem))
    return calls


@on(KERNELS_ON)
def test_the_caller_sees_only_float32_and_the_minimiser(path, sooner):
    seen, y = set(), path.put(Y, np.float32)
    solve = {"operator": BLUR, "loss": xb.losses.L1()}
    result = xb.restore(y, 0.05, **solve, **LONG, callback=lambda s: seen.add(s.x.dtype))
    assert sooner == [1]
    assert seen == {y.dtype} == {result.x.dtype}
    again = xb.restore(y, 0.05, **solve, x0=result)
    assert again.x.dtype == y.dtype
    closer = xb.restore(np.float64(Y), 0.05, **solve, tol=1e-5).x
    assert oracle.relative_error(path.get(again.x), closer) < 1e-3


def test_a_users_operator_is_given_only_the_dtype_of_the_data(sooner):
    seen = set()

    class Own:
        def __call__(self, x):
            seen.add(x.dtype)
            return BLUR(x)

        adjoint = __call__

    assert xb.restore(Y, 0.05, operator=Own(), loss=xb.losses.L1(), **LONG).iterations == 800
    assert (seen, sooner) == ({Y.dtype}, [])


def test_the_warning_names_the_levels_where_wavelets_may_be_free():
    keep = np.arange(14) < 4 + np.zeros((12, 1))
    with pytest.warns(xb.ConvergenceWarning, match="or levels: the coarsest wavelets"):
        xb.restore(Y, 1, operator=Mask(keep), regularizer=GroupSparsity(1, levels=1), max_iter=3)
