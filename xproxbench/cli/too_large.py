"""The public `restore`, which denoises a Dask array in tiles if it is too large to compute."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec

from ..backend.containers import TooLargeToCompute
from ..models import restore as in_memory
from ..models.results import Result

P = ParamSpec("P")


def _or_in_tiles(model: Callable[P, Result]) -> Callable[P, Result]:
    @functools.wraps(model)
    def restore(*args: Any, **keywords: Any) -> Result:
        try:
            return model(*args, **keywords)
        except TooLargeToCompute as error:
            from .dask_tiles import denoised, is_plain_denoising  # slow to import

            given = inspect.signature(model).bind(*args, **keywords)
            given.apply_defaults()
            if error.name != "y" or not is_plain_denoising(**given.arguments):
                raise
        return denoised(**given.arguments)

    restore.__module__ = "xproxbench"  # where pickle looks for it
    return restore


restore = _or_in_tiles(in_memory.restore)
