"""Group sparsity: the kinds of group, the four splittings, and noiseless sensing."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb
from xproxbench.operators import CompressedSensing
from xproxbench.regularizers import GroupSparsity

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Solve, stop_for

#: The side, whether groups overlap, and the weight.
_KINDS = {"l1": (1, False, 24), "disjoint": (2, False, 40), "overlapping": (2, True, 9)}


class Kinds(Solve):
    """Denoising at noise 20, with default settings."""

    version = "1"
    params = [SIZES, PATHS, list(_KINDS)]
    param_names = ["size", "path", "groups"]

    def prepare(self, size: int, kind: str) -> Callable[[], Any]:
        (block, overlap, weight), y = _KINDS[kind], self.xp.asarray(inputs.noisy(size))
        return partial(xb.restore, y, weight, regularizer=GroupSparsity(block, overlap))


class Splittings(Solve):
    """The same denoising, with overlapping groups."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["dr", "pd", "gfb-graph", "gfb"]]
    param_names = ["size", "path", "solver"]

    def prepare(self, size: int, solver: str) -> Callable[[], Any]:
        y, groups = self.xp.asarray(inputs.noisy(size)), GroupSparsity()
        return partial(xb.restore, y, 9, regularizer=groups, solver=solver, **stop_for(size))


class Sensing(Solve):
    """Twenty iterations of recovery from an eighth as many noiseless measurements as pixels."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["dr", "pd"]]
    param_names = ["size", "path", "solver"]

    def prepare(self, size: int, solver: str) -> Callable[[], Any]:
        sensing = CompressedSensing((size, size), 1 / 8)
        y = self.xp.asarray(sensing(inputs.clean(size)))
        keywords = {"operator": sensing, "regularizer": GroupSparsity(), "solver": solver}
        return partial(xb.restore_within, y, 0, **keywords, tol=0, max_iter=20)
