"""The patch denoiser, and plug-and-play."""

from collections.abc import Callable
from typing import Any

from .common import KERNEL_PATHS, SIZES, Solve
from .inputs import catalogue, clean


class Denoise(Solve):
    """White noise of a given level."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.patch_denoising(clean(size)))


class PlugAndPlay(Solve):
    """The default denoiser and count of steps."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(catalogue.PLUGGED_IN)]
    param_names = ["size", "path", "problem"]

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        return self.posed(catalogue.plugged_in(clean(size), name))
