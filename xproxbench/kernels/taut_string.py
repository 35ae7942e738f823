"""Exact TV denoising of signals, on a CPU. The algorithm is in taut_string.h."""

import struct

import numpy as np

from ..backend import buffers
from ..backend.arrays import Array
from . import cpu

_CALL = struct.Struct("PqqqPPPPdq")
_NO_MEMORY = 1  # as in taut_string.h


def denoised(
    y: Array, weight: float, weights: Array = None, dual: Array = None
) -> tuple[np.ndarray, bool]:
    """Minimise ½‖x − y‖² + weight · Σ weightsₖ |xₖ₊₁ − xₖ| along the last axis, in linear time.

    `weights` is like `y`. So is `dual`, which is given the v with x = y − ∇ᵀv. Return x, and
    whether the data and their sums were finite.
    """
    y, weights = (a if a is None else buffers.in_c_order(a) for a in (y, weights))
    x, length = np.empty(y.shape, y.dtype), y.shape[-1]
    pool, threads = cpu.pool_for(y.size if y.ndim > 1 else 0)
    addresses = [0 if a is None else buffers.address(a) for a in (y, weights, x, dual)]
    call = _CALL.pack(pool, threads, y.size // length, length, *addresses, weight, 0)
    if (fault := cpu.library_of("taut_string.h", y.dtype).run(call)) == _NO_MEMORY:
        raise MemoryError("no memory for the hulls of a taut string")
    return x, not fault
