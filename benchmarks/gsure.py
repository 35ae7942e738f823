"""Choosing the weight by its estimated risk."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import xproxbench as xb
from xproxbench.operators import Blur, Subsample
from xproxbench.regularizers import TV, GroupSparsity

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Solve, stop_for


class ChooseWeight(Solve):
    """A whole search with TV, at noise 10. The count is that of all its solves."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["denoise", "deblur", "subsample"]]
    param_names = ["size", "path", "problem"]

    def prepare(self, size: int, problem: str) -> Callable[[], Any]:
        operators = {"deblur": Blur(np.full((5, 5), 1 / 25)), "subsample": Subsample((2, 1))}
        operator = operators.get(problem)
        seen = operator(inputs.clean(size)) if operator else inputs.clean(size)
        y = self.xp.asarray(seen + 10 * inputs.noise(size)[: len(seen)])
        return partial(xb.choose_weight, y, 10, operator=operator, **stop_for(size))

    def track_weight(self, *_: Any) -> float:
        return self.run().weight

    track_weight.unit = "grey levels"


class OneWeight(Solve):
    """Twenty differentiated iterations of denoising, and then twenty plain ones."""

    version = "1"
    params = [SIZES, PATHS, ["tv", "groups"], ["pd", "gfb"]]
    param_names = ["size", "path", "regularizer", "solver"]

    def prepare(self, size: int, name: str, solver: str) -> Callable[[], Any]:
        regularizer, weight = (TV(), 15) if name == "tv" else (GroupSparsity(), 9)
        keywords = {"regularizer": regularizer, "solver": solver, "tol": 0, "max_iter": 20}
        y = self.xp.asarray(inputs.noisy(size))
        return partial(xb.choose_weight, y, 20, weights=[weight], **keywords)
