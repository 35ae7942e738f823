"""The paper's own direct projections, for float64 blocks along axis 0.

They are reference baselines. As in the paper, array code calls a compiled core, projectors.cpp.
"""

import ctypes
import functools
from importlib import resources
from typing import Any

import numpy as np

from ...kernels import compiler


@functools.cache
def _library() -> Any:
    library = compiler.load((resources.files(__package__) / "projectors.cpp").read_text("utf-8"))
    values = np.ctypeslib.ndpointer(np.float64, flags="C")
    index, real = ctypes.c_longlong, ctypes.c_double
    library.l1_threshold.argtypes, library.l1_threshold.restype = [values, index, real], real
    library.l1inf_levels.argtypes = [values, index, index, real, ctypes.c_int, values]
    library.l1inf_levels.restype = None
    return library


def spgl1(blocks: np.ndarray, radius: float) -> np.ndarray:
    """Project on the ℓ1,2 ball, by projecting the blocks' norms on the ℓ1 ball."""
    norms = np.sqrt(np.sum(blocks * blocks, axis=0))
    if norms.sum() <= radius:
        return blocks
    shrunk = np.maximum(norms - _library().l1_threshold(norms.ravel(), norms.size, radius), 0)
    return np.asarray(blocks * (shrunk / np.maximum(norms, np.finfo(np.float64).tiny)))


def quattoni(blocks: np.ndarray, radius: float, as_released: bool = False) -> np.ndarray:
    """Project on the ℓ1,∞ ball, in O(n log n) as published, or in quadratic time as released."""
    blocks, levels = np.ascontiguousarray(blocks), np.empty(blocks.shape[1:])
    _library().l1inf_levels(blocks, len(blocks), levels.size, radius, as_released, levels)
    return np.asarray(np.minimum(np.maximum(blocks, -levels), levels))
