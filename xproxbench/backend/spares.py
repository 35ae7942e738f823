"""Output arrays for CUDA kernels, recycled within a solve.

CuPy's pool keeps the memory, but to make an array on it takes half as long as a launch. An array
is handed out again only once nothing else refers to it, or to a view of it.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from sys import getrefcount
from typing import Any

from .arrays import Array, Shape


@dataclass(frozen=True, eq=False)
class Layout:
    """Equal layouts are one object, which is quick to hash."""

    shape: Shape
    dtype: Any
    device: int


layout = functools.lru_cache(maxsize=1024)(Layout)

# Bounds the search when a callback keeps every iterate.
_MOST_OF_A_LAYOUT = 32

_pool: ContextVar[dict[Layout, list[Array]] | None] = ContextVar("spares", default=None)


@contextmanager
def recycling(enabled: bool = True) -> Iterator[None]:
    """Start afresh, or stop: work on another stream must not be given this one's arrays."""
    token = _pool.set(defaultdict(list) if enabled else None)
    try:
        yield
    finally:
        _pool.reset(token)


def _references_to_a_spare() -> int:
    """Count them as `empty` does. The number depends on the interpreter."""
    for item in [object()]:
        count = getrefcount(item)
    return count


_UNUSED = _references_to_a_spare()


def empty(layouts: list[Layout], array_type: Any) -> list[Array]:
    pool, arrays = _pool.get(), []
    if pool is None:
        return [array_type(wanted.shape, wanted.dtype) for wanted in layouts]
    for wanted in layouts:
        for array in pool[wanted]:
            if getrefcount(array) == _UNUSED:
                break
        else:
            del pool[wanted][:-_MOST_OF_A_LAYOUT]
            pool[wanted].append(array := array_type(wanted.shape, wanted.dtype))
        arrays.append(array)
    return arrays
