"""Choosing the weight by its estimated risk."""

from collections.abc import Callable
from typing import Any

from .common import KERNEL_PATHS, PATHS, SIZES, Solve, stop_for
from .inputs import catalogue, clean


class ChooseWeight(Solve):
    """A whole search with TV, at noise 10. The count is that of all its solves."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["denoise", "deblur", "subsample"]]
    param_names = ["size", "path", "problem"]

    def prepare(self, size: int, problem: str) -> Callable[[], Any]:
        return self.posed(catalogue.weight_search(clean(size), problem), **stop_for(size))

    def track_weight(self, *_: Any) -> float:
        return self.run().weight

    track_weight.unit = "grey levels"


class OneWeight(Solve):
    """Twenty differentiated iterations of denoising, and then twenty plain ones."""

    version = "1"
    params = [SIZES, PATHS, ["tv", "groups"], ["pd", "gfb"]]
    param_names = ["size", "path", "regularizer", "solver"]

    def prepare(self, size: int, name: str, solver: str) -> Callable[[], Any]:
        make = catalogue.denoising if name == "tv" else catalogue.group_denoising
        return self.posed(
            catalogue.one_weight(make(clean(size))), solver=solver, tol=0, max_iter=20
        )
