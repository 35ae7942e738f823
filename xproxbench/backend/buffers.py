"""Output arrays for CPU kernels, recycled within a solve, and from one small solve to the next.

A fresh array costs a page fault every 4 kB, which can take longer than the kernel. A buffer
is handed out again only once its last array has been collected, so nothing that a user or a
callback still holds is ever overwritten. `gpu_pool` does the same on a GPU.
"""

import ctypes
import itertools
import math
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np

from . import gpu_pool
from .arrays import Array, Shape, on_host, zeros
from .lazy import materialised
from .switch import kernels_wanted

_PAGE = 4096
# Nine cache lines. Arrays that start at the same place in a page compete for the same lines.
_STAGGER = 576
# Bounds the search for a spent buffer when a callback keeps every iterate.
_MOST_BUFFERS_OF_A_SIZE = 32
# Fresh pages cost a small solve more than its iterations do, so this much waits for the next one.
_MOST_KEPT_BYTES, _MOST_KEPT, _LARGEST_KEPT = 2**26, 64, 2**23


class _Buffer:
    __slots__ = ("address", "memory", "size", "tenant")

    def __init__(self, size: int, rank: int) -> None:
        block = np.empty(size + _PAGE, np.uint8)
        start = (rank * _STAGGER - block.ctypes.data) % _PAGE
        self.address, self.size = block.ctypes.data + start, size
        # NumPy's chain of bases stops before a ctypes object. So this is the base of the tenant
        # alone, and a view keeps the tenant alive.
        self.memory: Any = (ctypes.c_char * size).from_buffer(block.data, start)
        self.tenant: Callable[[], object] = lambda: None

    def let(self, shape: Shape, dtype: Any) -> tuple[np.ndarray, int]:
        array = np.ndarray(shape, dtype, self.memory)
        self.tenant = weakref.ref(array)
        return array, self.address


_pool: ContextVar[dict[int, list[_Buffer]] | None] = ContextVar("buffer_pool", default=None)
#: Buffers that no solve has, oldest first. Its operations are atomic, so threads need no lock.
_kept: deque[_Buffer] = deque()
_ranks = itertools.count()


@contextmanager
def recycling() -> Iterator[None]:
    """Recycle buffers until the block ends. No kernel may be left queued by then."""
    pool: dict[int, list[_Buffer]] = {}
    token = _pool.set(pool)
    try:
        with gpu_pool.recycling():
            yield
    finally:
        _pool.reset(token)
        _keep([buffer for buffers in pool.values() for buffer in buffers])


def _keep(buffers: list[_Buffer]) -> None:
    for buffer in buffers:
        buffer.memory.recycled_address = None  # a kernel must now hold the tenant itself
    _kept.extend(buffer for buffer in buffers if buffer.size < _LARGEST_KEPT)
    excess = sum(buffer.size for buffer in _kept.copy()) - _MOST_KEPT_BYTES
    with suppress(IndexError):
        while excess > 0 or len(_kept) > _MOST_KEPT:
            excess -= _kept.popleft().size


def release() -> None:
    """Give back the memory that is kept between solves."""
    _kept.clear()


def in_c_order(x: Array) -> np.ndarray:
    """Return its values as C++ can read them."""
    array: np.ndarray = materialised(x)
    return (
        array if (flags := array.flags).c_contiguous and flags.aligned else np.array(x, order="C")
    )


def address(array: np.ndarray) -> int:
    if array.flags.writeable:  # three times faster than `array.ctypes`
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def owner(array: np.ndarray) -> Any:
    """Return what keeps the array's memory from anyone but the solve that recycles it."""
    base: Any = array
    while isinstance(base, np.ndarray):
        base = base.base
    return base if getattr(base, "recycled_address", None) else array


def empty(shape: Shape, dtype: Any, size: int) -> tuple[np.ndarray, int]:
    """Return an uninitialised array of `size` bytes, and its address."""
    pool = _pool.get()
    if pool is None:
        array = np.empty(shape, dtype)
        return array, address(array)
    for buffer in pool.get(size, ()):
        if buffer.tenant() is None:
            return buffer.let(shape, dtype)
    return _added(pool, size).let(shape, dtype)


def borrowed(shape: Shape, dtype: Any, size: int) -> tuple[np.ndarray, int]:
    """`empty`, but in the first planes of an idle buffer of several such arrays, if any."""
    for own, buffers in (_pool.get() or {}).items():
        for buffer in buffers if own > size and own % size == 0 else ():
            if buffer.tenant() is None:
                return buffer.let(shape, dtype)
    return empty(shape, dtype, size)


def taken_if_unshared(arrays: list[Any], k: int) -> np.ndarray | None:
    """Return None if the solve may overwrite `arrays[k]`, since nothing else holds or views it.

    Otherwise return that array.
    """
    array = arrays[k]
    own = (b for b in (_pool.get() or {}).get(array.nbytes, ()) if b.tenant() is array)
    if (buffer := next(own, None)) is None:
        return array  # type: ignore[no-any-return]
    shape, dtype = array.shape, array.dtype
    arrays[k] = array = None
    if (shared := buffer.tenant()) is None:
        arrays[k], _ = buffer.let(shape, dtype)
    return shared  # type: ignore[return-value]


def _added(pool: dict[int, list[_Buffer]], size: int) -> _Buffer:
    for own, buffers in pool.items():
        if _LARGEST_KEPT <= own < size:  # what borrowed these when idle can now borrow the new one
            buffers[:] = [buffer for buffer in buffers if buffer.tenant() is not None]
    candidates = pool.setdefault(size, [])
    del candidates[:-_MOST_BUFFERS_OF_A_SIZE]
    candidates.append(buffer := _taken_back(size) or _Buffer(size, next(_ranks)))
    buffer.memory.recycled_address = buffer.address
    return buffer


def _taken_back(size: int) -> _Buffer | None:
    for buffer in reversed(_kept.copy()):
        if buffer.size == size and buffer.tenant() is None:
            with suppress(ValueError, IndexError):  # another thread was quicker
                _kept.remove(buffer)
                if buffer.tenant() is None:
                    return buffer
    return None


def recyclable_zeros(shape: Shape, like: Array) -> Array:
    """Return zeros whose memory a kernel may have once they are spent."""
    pool = _pool.get()
    if pool is None or not (on_host(like) and kernels_wanted.get()):
        return zeros(shape, like)
    # Not from the pool: a queued kernel may have yet to read a spent buffer.
    array, _ = _added(pool, math.prod(shape) * like.itemsize).let(shape, like.dtype)
    array.fill(0)
    return array
