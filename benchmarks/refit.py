"""Refitting: joint against posterior, and every penalty, algorithm, model and rival."""

from collections.abc import Callable
from typing import Any

import xproxbench as xb

from .common import KERNEL_PATHS, PATHS, SIZES, Solve, stop_for
from .inputs import catalogue, clean

_FIXED = {"tol": 0, "max_iter": 20}


class Refit(Solve):
    """TV denoising at noise 20 and weight 36. A posterior count covers both stages."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["sd", "qo"], ["joint", "posterior"]]
    param_names = ["size", "path", "penalty", "mode"]

    def prepare(self, size: int, penalty: str, mode: str) -> Callable[[], Any]:
        self.mode, problem = mode, catalogue.refitting(clean(size))
        return self.posed(problem, penalty=penalty, mode=mode, **stop_for(size))

    def iterations(self, result: Any) -> int:
        return result.iterations + result.biased_iterations * (self.mode == "posterior")

    def track_support(self, *_: Any) -> float:
        return float(self.run().support.mean())

    track_support.unit = "share of pixels"


class Penalties(Solve):
    """Twenty joint iterations of the same denoising."""

    version = "1"
    params = [SIZES, PATHS, ["ho", "hd", "qo", "qd", "so", "sd"]]
    param_names = ["size", "path", "penalty"]

    def prepare(self, size: int, penalty: str) -> Callable[[], Any]:
        return self.posed(catalogue.refitting(clean(size)), penalty=penalty, **_FIXED)


class Models(Solve):
    """Twenty joint iterations with the SD penalty. The colour image has three equal channels."""

    version = "1"
    params = [
        SIZES,
        PATHS,
        ["tv", "anisotropic", "colour", "deblur", "nltv", "tgv"],
        ["auto", "dr"],
    ]
    param_names = ["size", "path", "model", "solver"]

    def prepare(self, size: int, model: str, solver: str) -> Callable[[], Any]:
        with xb.use_kernels(self.kernels):
            problem = catalogue.refitting(clean(size), model, self.xp.asarray)
        return self.posed(problem, solver=solver, **_FIXED)


class Bregman(Solve):
    """Two steps of the rival iteration, on the problem of `Refit`. The count is the second's."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        (y, weight), stop = self.posed(catalogue.refitting(clean(size))).args, stop_for(size)
        return lambda: xb.restore(2 * y - xb.restore(y, weight, **stop).x, weight, **stop)
