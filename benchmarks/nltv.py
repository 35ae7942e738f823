"""Non-local total variation, on every path."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb
from xproxbench.regularizers import NLTV

from .common import NORMS, PATHS, SIZES, Case, Solve
from .inputs import catalogue, clean


def _graph(xp: Any, size: int, p: float) -> Callable[[], NLTV]:
    return partial(catalogue.nltv, xp.asarray(catalogue.nltv_guide(clean(size))), p)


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
            problem = catalogue.paper_problem(clean(size), regularizer)
        return self.posed(problem, method="epigraph", solver="mlfbf", tol=0, max_iter=10)
