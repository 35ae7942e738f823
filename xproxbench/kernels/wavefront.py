"""Wavefront tiling: run the queued CPU kernels of several iterations while rows are in cache.

A queued kernel returns a `LazyArray`, so any other code that touches one first empties the queue.
So does a kernel that cannot be queued. The order of work is in wavefront.h.
"""

import ctypes
import functools
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..backend.arrays import Array
from ..backend.lazy import current_queue, finish_queued
from . import compiler, cpu

# Below the first, queueing a kernel takes longer than running it. Smaller planes stay in cache.
_FEWEST_VALUES, _FEWEST_IN_A_PLANE = 128 * 128, 64 * 64
# A solve that waits this often in a row, each time after so few kernels, gains nothing by a queue.
_MOST_SHORT_RUNS, _SHORT_RUN = 12, 8


@functools.cache
def _library() -> Any:
    library = compiler.thread_pool()
    library.queue_bytes.restype = ctypes.c_longlong
    library.queue_add.argtypes = [ctypes.c_void_p, ctypes.c_char_p]
    library.queue_add.restype = ctypes.c_bool
    return library


class Queue:
    """While the helper threads run one wavefront, Python queues the next."""

    on_host = True

    def __init__(self, rows: int, columns: int) -> None:
        #: That of the kernels which may join it, until it has proved useless.
        self.plane: tuple[int, int] | None = rows, columns
        self._run_length = self._short_runs = 0
        self.is_open = True
        self._library = _library()
        self._queue = (ctypes.c_longlong * (self._library.queue_bytes() // 8))()
        #: What must outlive the queued kernels, and those that are running.
        self._held: list[Any] = []
        self._in_use: list[Any] = []
        # A callback may hand its iterate to another thread.
        self._lock = threading.RLock()

    def __del__(self) -> None:
        self._library.queue_wait(self._queue)  # a second Ctrl-C may have cut `run` short

    def add(self, record: bytes, held: Any) -> None:
        with self._lock:
            self._held.append(held)
            if self._library.queue_add(self._queue, record):
                self._in_use, self._held = self._held, [held]
            self._run_length += 1

    def run(self) -> None:
        """Return once every queued kernel has filled its results."""
        if not self._held:
            return
        with self._lock:
            self._library.queue_finish(self._queue)
            self._held, self._in_use = [], []
            self._short_runs = self._short_runs + 1 if self._run_length < _SHORT_RUN else 0
            self._run_length = 0
            if self._short_runs == _MOST_SHORT_RUNS:
                self.plane = None


def pays(x: Array) -> bool:
    """Say whether kernels on images like `x` are queued."""
    is_large = x.ndim > 1 and math.prod(x.shape) >= _FEWEST_VALUES
    is_large = is_large and math.prod(x.shape[-2:]) >= _FEWEST_IN_A_PLANE
    return is_large and cpu.serves(x)


@contextmanager
def queueing(like: Array | None) -> Iterator[None]:
    """Queue the kernels whose arrays consist of planes like the last of `like`, if that pays."""
    finish_queued()
    queue = Queue(*like.shape[-2:]) if like is not None and pays(like) else None
    token = current_queue.set(queue)
    try:
        yield
    finally:
        current_queue.reset(token)
        if queue:
            queue.run()
