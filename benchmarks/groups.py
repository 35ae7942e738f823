"""Group sparsity: the kinds of group, the four splittings, and noiseless sensing."""

from collections.abc import Callable
from typing import Any

from .common import KERNEL_PATHS, PATHS, SIZES, Solve, stop_for
from .inputs import catalogue, clean


class Kinds(Solve):
    """Denoising at noise 20, with default settings."""

    version = "1"
    params = [SIZES, PATHS, ["l1", "disjoint", "overlapping"]]
    param_names = ["size", "path", "groups"]

    def prepare(self, size: int, kind: str) -> Callable[[], Any]:
        return self.posed(catalogue.group_denoising(clean(size), kind))


class Splittings(Solve):
    """The same denoising, with overlapping groups."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["dr", "pd", "gfb-graph", "gfb"]]
    param_names = ["size", "path", "solver"]

    def prepare(self, size: int, solver: str) -> Callable[[], Any]:
        return self.posed(catalogue.group_denoising(clean(size)), solver=solver, **stop_for(size))


class Sensing(Solve):
    """Twenty iterations of recovery from an eighth as many noiseless measurements as pixels."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["dr", "pd"]]
    param_names = ["size", "path", "solver"]

    def prepare(self, size: int, solver: str) -> Callable[[], Any]:
        return self.posed(catalogue.sensing(clean(size)), solver=solver, tol=0, max_iter=20)
