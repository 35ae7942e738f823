"""Joint against posterior refitting."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb

from . import inputs
from .common import KERNEL_PATHS, SIZES, Solve, stop_for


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
