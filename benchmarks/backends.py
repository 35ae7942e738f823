"""The NumPy array API, CPU kernels, the CuPy array API and CUDA kernels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import xproxbench as xb
from xproxbench.operators import Blur
from xproxbench.regularizers import TV

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Solve, ToTheDefaultStop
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


class Denoising(ToTheDefaultStop):
    """TV denoising at noise 20 and weight 15, to the default stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return partial(xb.restore, self.xp.asarray(inputs.noisy(size)), 15)


class Deblurring(ToTheDefaultStop):
    """TV deblurring of a 9×9 Gaussian PSF, at noise 5 and weight 1, to the default stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        profile = np.exp(-0.5 * (np.arange(-4, 5) / 1.5) ** 2)
        blur = Blur(np.outer(profile, profile) / profile.sum() ** 2)
        y = self.xp.asarray(blur(inputs.clean(size)) + 5 * inputs.noise(size))
        return partial(xb.restore, y, 1, operator=blur)


class LargeImages(Solve):
    """Forty iterations of TV denoising, at 4, 10, 20 and 40 megapixels."""

    version = "1"
    params = [[2000, 3162, 4472, 6325], KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return partial(xb.restore, self.xp.asarray(inputs.noisy(size)), 15, tol=0, max_iter=40)
