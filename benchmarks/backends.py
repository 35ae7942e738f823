"""The NumPy array API, CPU kernels, the CuPy array API and CUDA kernels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb
from xproxbench.regularizers import TV

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Solve
from .epigraph import paper_problem


class TwentyIterations(Solve):
    """The same iterations on every path, set-up included."""

    version = "1"
    params = [SIZES, PATHS, ["tv-denoising", "mlfbf", "joint-refit"]]
    param_names = ["size", "path", "solver"]

    def prepare(self, size: int, solver: str) -> Callable[[], Any]:
        if solver == "mlfbf":
            solve = partial(paper_problem(self.xp, size, TV()), "epigraph", solver="mlfbf")
        else:
            y = self.xp.asarray(inputs.noisy(size))
            solve = (
                partial(xb.refit, y, 36) if solver == "joint-refit" else partial(xb.restore, y, 15)
            )
        return partial(solve, tol=0, max_iter=20)


class Denoising(Solve):
    """TV denoising at noise 20 and weight 15, to the default stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return partial(xb.restore, self.xp.asarray(inputs.noisy(size)), 15)
