"""Refitting: joint against posterior, and every penalty, algorithm, model and rival."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import xproxbench as xb
from xproxbench.operators import Blur
from xproxbench.regularizers import NLTV, TGV, TV

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Solve, stop_for

_FIXED = {"tol": 0, "max_iter": 20}


class Refit(Solve):
    """TV denoising at noise 20 and weight 36. A posterior count covers both stages."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["sd", "qo"], ["joint", "posterior"]]
    param_names = ["size", "path", "penalty", "mode"]

    def prepare(self, size: int, penalty: str, mode: str) -> Callable[[], Any]:
        self.mode, y = mode, self.xp.asarray(inputs.noisy(size))
        return partial(xb.refit, y, 36, penalty, mode, **stop_for(size))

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
        return partial(xb.refit, self.xp.asarray(inputs.noisy(size)), 36, penalty, **_FIXED)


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
        clean, noise, weight, keywords = inputs.clean(size), inputs.noise(size), 36, {}
        y = inputs.noisy(size)
        if model == "colour":
            y = clean + 20 * np.stack([noise, noise.T, noise[::-1]])
            weight, keywords = 86, {"channel_axis": 0}
        elif model == "deblur":
            blur = Blur(np.full((1, 7), 1 / 7))
            y, weight, keywords = blur(clean) + 2 * noise, 4, {"operator": blur}
        elif model == "nltv":
            with xb.use_kernels(self.kernels):
                keywords = {"regularizer": NLTV(self.xp.asarray(clean + 2 * noise), delta=35)}
        elif model != "tv":
            keywords = {"regularizer": TGV() if model == "tgv" else TV(1)}
        return partial(xb.refit, self.xp.asarray(y), weight, solver=solver, **keywords, **_FIXED)


class Bregman(Solve):
    """Two steps of the rival iteration, on the problem of `Refit`. The count is the second's."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        y, stop = self.xp.asarray(inputs.noisy(size)), stop_for(size)
        return lambda: xb.restore(2 * y - xb.restore(y, 36, **stop).x, 36, **stop)
