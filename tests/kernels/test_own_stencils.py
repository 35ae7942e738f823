"""A stencil runs C++ only if that was written for it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from xproxbench.kernels.stencils import Differences, Stencil
from xproxbench.operators.analysis import Analysis
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Tikhonov
from xproxbench.regularizers.base import Part, Regularizer


def doubled(parent):
    @dataclass(frozen=True)
    class Doubled(parent):
        def forward(self, x):
            return 2 * super().forward(x)

        def adjoint(self, v):
            return 2 * super().adjoint(v)

    return Doubled


@dataclass(frozen=True)
class OfStencil(Regularizer):
    kind: type

    def part(self, pixels):
        stencil = self.kind(pixels.site_shape, pixels.channels)
        return Part(Analysis(stencil, 4.0, ignores_constants=False), 1.0)


@pytest.mark.parametrize(
    ("parent", "minimiser"), [(Stencil, [[0.8, 2.8]]), (Differences, [[1.2, 2.8]])]
)
def test_a_map_changed_in_python_alone_runs_its_definitions(path, parent, minimiser):
    y, regularizer = path.put([[1.0, 3.0]]), OfStencil(doubled(parent))
    x = xb.restore(y, 0.1, regularizer=regularizer, channel_axis=0, tol=1e-5).x
    assert_allclose(path.get(x), np.array(minimiser), atol=1e-4)


@pytest.mark.parametrize("spacing", [None, (2, 1)])
def test_each_regularizer_of_ours_has_its_cpp(spacing):
    kinds = TV, TGV, Hessian, GroupSparsity, partial(Tikhonov, 2), partial(NLTV, np.eye(8))
    for kind in kinds:
        assert kind(spacing=spacing).part(Stencil((8, 8))).analysis.stencil.compilable, kind
