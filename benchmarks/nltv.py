"""Non-local total variation, on every path."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb
from xproxbench.regularizers import NLTV

from . import inputs
from .common import NORMS, PATHS, SIZES, Case, Solve
from .epigraph import paper_problem


def _graph(xp: Any, size: int, p: float) -> Callable[[], NLTV]:
    """The guide is no solver's output, so that a change to a solver leaves the graph alone."""
    guide = inputs.clean(size) + 2 * inputs.noise(size)
    return partial(NLTV, xp.asarray(guide), p, delta=35)


class Graph(Case):
    """The search for similar patches, and the tables of the adjoint."""

    version = "1"
    params = [SIZES, PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return _graph(self.xp, size, 2)

    def time_graph(self, *_: Any) -> None:
        self.run()

    def peakmem_graph(self, *_: Any) -> None:
        self.run()


class TenIterations(Solve):
    """The epigraph paper's problem and algorithm, under a bound on NLTV."""

    version = "1"
    params = [SIZES, PATHS, list(NORMS)]
    param_names = ["size", "path", "norm"]

    def prepare(self, size: int, norm: str) -> Callable[[], Any]:
        with xb.use_kernels(self.kernels):
            regularizer = _graph(self.xp, size, NORMS[norm])()
            solve = paper_problem(self.xp, size, regularizer)
        return partial(solve, "epigraph", solver="mlfbf", tol=0, max_iter=10)
