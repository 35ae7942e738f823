"""The result of a CPU kernel that is still queued. Whatever is not a kernel waits for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Queue(Protocol):
    #: Whether kernels may join it.
    is_open: bool
    #: Whether they are CPU kernels.
    on_host: bool

    def run(self) -> None:
        """Return once every queued kernel has filled its results."""


current_queue: ContextVar[Any] = ContextVar("queue", default=None)

_KNOWN_AT_ONCE = frozenset({"ndim", "size", "itemsize", "flags", "device"})


class LazyArray(NDArrayOperatorsMixin):
    """It is no ndarray, so NumPy cannot read its memory without asking."""

    __slots__ = ("dtype", "queue", "shape", "unfilled")

    def __init__(self, unfilled: np.ndarray, queue: Queue) -> None:
        self.unfilled, self.queue = unfilled, queue
        self.shape, self.dtype = unfilled.shape, unfilled.dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(materialised(self), dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        if "out" in keywords:
            keywords["out"] = tuple(map(materialised, keywords["out"]))
        return getattr(ufunc, method)(*map(materialised, inputs), **keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.astype:  # alone in the array API, it insists on an ndarray
            arguments = map(materialised, arguments)
        return function.__wrapped__(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name == "unfilled":  # as while it is copied
            raise AttributeError(name)
        return getattr(self.unfilled if name in _KNOWN_AT_ONCE else materialised(self), name)

    def __bool__(self) -> bool:
        return bool(materialised(self))

    def __float__(self) -> float:
        return float(materialised(self))

    def __getitem__(self, index: Any) -> Any:
        is_first = type(index) is tuple and len(index) == 2 and index[1] is ...
        if is_first and type(index[0]) is int and len(self.shape) > 2:  # whole planes
            return LazyArray(self.unfilled[index], self.queue)
        return materialised(self)[index]

    def __setitem__(self, index: Any, values: Any) -> None:
        materialised(self)[index] = values


def materialised(x: Any) -> Any:
    """Return the array that `x` stands for, or else `x` itself."""
    if type(x) is not LazyArray:
        return x
    x.queue.run()
    return x.unfilled


def finish_queued() -> None:
    """Wait for every kernel that this thread has queued."""
    if queue := current_queue.get():
        queue.run()


@contextmanager
def queue_closed() -> Iterator[None]:
    """Have kernels return plain arrays, as a user's code expects."""
    if not ((queue := current_queue.get()) and queue.is_open):
        yield
        return
    queue.is_open = False
    try:
        yield
    finally:
        queue.is_open = True
