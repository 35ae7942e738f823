"""Epigraphical against direct projection."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import xproxbench as xb
from xproxbench.operators import Blur, Gradient, Mask
from xproxbench.regularizers import TV

from . import inputs
from .common import KERNEL_PATHS, NORMS, SIZES, Case, Solve, stop_for

METHODS = ["epigraph", "direct", "direct-sort"]


def paper_problem(xp: Any, size: int, regularizer: Any) -> Callable[..., Any]:
    """A 3×3 blur, 60% of the pixels lost, noise 10, and half the true image's variation."""
    clean = inputs.clean(size)
    operator = Mask(inputs.kept(size)) @ Blur(np.full((3, 3), 1 / 9))
    y = xp.asarray(operator(clean) + 10 * inputs.noise(size))
    keywords = {"operator": operator, "regularizer": regularizer, "bounds": (0, 255)}
    return partial(xb.restore_constrained, y, regularizer(clean) / 2, **keywords)


class Projection(Case):
    """One projection on an ℓ1,p ball, or the two that the epigraph method puts in its place."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(NORMS), METHODS]
    param_names = ["size", "path", "norm", "method"]
    number = 10
    warmup_time = 0.1

    def prepare(self, size: int, norm: str, method: str) -> Callable[[], Any]:
        p, gradient = NORMS[norm], Gradient()(inputs.noisy(size))
        norms = np.linalg.norm(gradient, p, axis=0)
        radius = float(norms.sum(dtype=np.float64)) / 2
        blocks, heights = self.xp.asarray(gradient), self.xp.asarray(0.75 * norms)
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
        return partial(
            paper_problem(self.xp, size, TV(NORMS[norm])), method, solver="mlfbf", **stop_for(size)
        )


class DefaultSolve(Solve):
    """The same problem, with the default method, solver and stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(NORMS)]
    param_names = ["size", "path", "norm"]

    def prepare(self, size: int, norm: str) -> Callable[[], Any]:
        return partial(paper_problem(self.xp, size, TV(NORMS[norm])), **stop_for(size))
