"""Output arrays for CPU kernels, recycled within a solve.

A fresh array costs a page fault every 4 kB, which can take longer than the kernel. A buffer
is handed out again only once its last array has been collected, so nothing that a user or a
callback still holds is ever overwritten. CuPy has a pool of its own.
"""

import ctypes
import math
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .arrays import Shape

_PAGE = 4096
# Nine cache lines. Arrays that start at the same place in a page compete for the same lines.
_STAGGER = 576
# Bounds the search for a spent buffer when a callback keeps every iterate.
_MOST_BUFFERS_OF_A_SIZE = 32


class _Buffer:
    __slots__ = ("address", "memory", "tenant")

    def __init__(self, size: int, rank: int) -> None:
        block = np.empty(size + _PAGE, np.uint8)
        start = (rank * _STAGGER - block.ctypes.data) % _PAGE
        self.address = block.ctypes.data + start
        # NumPy's chain of bases stops before a ctypes object, so views keep the tenant alive.
        self.memory: Any = (ctypes.c_char * size).from_buffer(block.data, start)
        self.tenant: weakref.ref[np.ndarray]

    def let(self, shape: Shape, dtype: Any) -> tuple[np.ndarray, int]:
        array = np.ndarray(shape, dtype, self.memory)
        self.tenant = weakref.ref(array)
        return array, self.address


_pool: ContextVar[dict[int, list[_Buffer]] | None] = ContextVar("buffer_pool", default=None)


@contextmanager
def recycling() -> Iterator[None]:
    """Recycle spent output buffers inside the block, and release them after it."""
    token = _pool.set({})
    try:
        yield
    finally:
        _pool.reset(token)


def address(array: np.ndarray) -> int:
    if array.flags.writeable:  # three times faster than `array.ctypes`
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def empty(shape: Shape, dtype: Any) -> tuple[np.ndarray, int]:
    """Return an uninitialised array and its address."""
    pool = _pool.get()
    if pool is None:
        array = np.empty(shape, dtype)
        return array, address(array)
    size = math.prod(shape) * dtype.itemsize
    candidates = pool.setdefault(size, [])
    for buffer in candidates:
        if buffer.tenant() is None:
            return buffer.let(shape, dtype)
    del candidates[:-_MOST_BUFFERS_OF_A_SIZE]
    candidates.append(_Buffer(size, sum(map(len, pool.values()))))
    return candidates[-1].let(shape, dtype)
