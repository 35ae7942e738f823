"""Output arrays for CUDA kernels, recycled within a solve.

CuPy's pool keeps the memory, but to make an array on it takes half as long as a launch. An array
is handed out again only once nothing else refers to it, to its pointer or to its memory. The last
two matter since a view need not have a `base`: those of `as_strided` have none.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from sys import getrefcount
from types import SimpleNamespace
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
_SCALARS_A_PAGE = 512


class Pool(defaultdict[Layout, list[Array]]):
    def __init__(self) -> None:
        super().__init__(list)
        #: The layout of each array by its id, which is quicker to look up than to check.
        self.layouts: dict[int, Layout] = {}
        self._page: Array = None
        self._used = _SCALARS_A_PAGE

    def scalars(self, count: int, array_type: Any) -> list[Array]:
        """Return float64 scalars that lie side by side, and likely beside the last few.

        One transfer can then read them all, with no launch to gather them.
        """
        if self._used + count > _SCALARS_A_PAGE:
            self._page, self._used = array_type(_SCALARS_A_PAGE, float), 0
        page, first, self._used = self._page, self._used, self._used + count
        return [page[k] for k in range(first, first + count)]

    def taken(self, wanted: Layout, array_type: Any) -> Array:
        """Return an uninitialised array."""
        for array in self[wanted]:
            if getrefcount(array) == UNUSED and (
                getrefcount(array.data) == getrefcount(array.data.mem) == HELD_ONCE
            ):
                return array
        return self._added(wanted, array_type)

    def _added(self, wanted: Layout, array_type: Any) -> Array:
        array, arrays = array_type(wanted.shape, wanted.dtype), self[wanted]
        if getrefcount(array.data.mem) != HELD_ONCE:  # the user's allocator keeps it too
            return array
        if len(arrays) > _MOST_OF_A_LAYOUT:
            del self.layouts[id(arrays.pop(0))]
        arrays.append(array)
        self.layouts[id(array)] = wanted
        return array


class _NoPool(Pool):
    def __missing__(self, key: Layout) -> list[Array]:
        return []

    def scalars(self, count: int, array_type: Any) -> list[Array]:
        page = array_type(count, float)
        return [page[k] for k in range(count)]

    def _added(self, wanted: Layout, array_type: Any) -> Array:
        return array_type(wanted.shape, wanted.dtype)


_NO_POOL = _NoPool()
current_pool: ContextVar[Pool] = ContextVar("spares", default=_NO_POOL)


@contextmanager
def recycling(enabled: bool = True) -> Iterator[None]:
    """Start afresh, or stop: work on another stream must not be given this one's arrays."""
    token = current_pool.set(Pool() if enabled else _NO_POOL)
    try:
        yield
    finally:
        current_pool.reset(token)


def _references_to_a_spare() -> int:
    """Count them as a launch does. The number depends on the interpreter."""
    for item in [object()]:
        count = getrefcount(item)
    return count


def _references_to_an_attribute() -> int:
    owner = SimpleNamespace(value=object())
    return getrefcount(owner.value)


UNUSED, HELD_ONCE = _references_to_a_spare(), _references_to_an_attribute()
