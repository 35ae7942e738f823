"""Epigraphical against direct projection."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb
from xproxbench.regularizers import TV

from .common import KERNEL_PATHS, NORMS, SIZES, Case, Solve, ToTheDefaultStop, stop_for
from .inputs import catalogue, clean

METHODS = ["epigraph", "direct", "direct-sort"]


class Projection(Case):
    """One projection on an ℓ1,p ball, or the two that the epigraph method puts in its place."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(NORMS), METHODS]
    param_names = ["size", "path", "norm", "method"]
    number = 10
    warmup_time = 0.1

    def prepare(self, size: int, norm: str, method: str) -> Callable[[], Any]:
        p = NORMS[norm]
        *arrays, radius = catalogue.projection(clean(size), p)
        blocks, heights = map(self.xp.asarray, arrays)
        if method != "epigraph":
            project = xb.prox.project_l1p_ball
            return partial(project, blocks, radius, p, method=method, check_finite=False)
        return lambda: (
            xb.prox.project_epigraph(blocks, heights, p, check_finite=False),
            xb.prox.project_halfspace(heights, radius, check_finite=False),
        )

    def time_projection(self, *_: Any) -> None:
        self.run()

    def peakmem_projection(self, *_: Any) -> None:
        self.run()


class PaperSolve(Solve):
    """M+LFBF, to the paper's stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(NORMS), METHODS]
    param_names = ["size", "path", "norm", "method"]

    def prepare(self, size: int, norm: str, method: str) -> Callable[[], Any]:
        problem = catalogue.paper_problem(clean(size), TV(NORMS[norm]))
        return self.posed(problem, method=method, solver="mlfbf", **stop_for(size))


class DefaultSolve(ToTheDefaultStop):
    """The same problem, with the default method, solver and stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(NORMS)]
    param_names = ["size", "path", "norm"]

    def prepare(self, size: int, norm: str) -> Callable[[], Any]:
        return self.posed(catalogue.paper_problem(clean(size), TV(NORMS[norm])), **stop_for(size))
