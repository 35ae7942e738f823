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

_MOST_QUEUED, _MOST_BANDS = 256, 512  # as in wavefront.h
# A longer wavefront passes over memory less often, and one beyond this no longer stays in cache.
_LONGEST_LAG = 32
_BYTES_A_STRIDE = 2**18
# With more bands than threads, one that starts late or is held up delays the others less.
_BANDS_A_THREAD, _LAGS_A_BAND = 8, 2
# Below the first, queueing a kernel takes longer than running it. Smaller planes stay in cache.
_FEWEST_VALUES, _FEWEST_IN_A_PLANE = 128 * 128, 64 * 64
# A solve that waits this often in a row, each time after so few kernels, gains nothing by a queue.
_MOST_SHORT_RUNS, _SHORT_RUN = 12, 8


@functools.cache
def _library() -> Any:
    library, index = compiler.thread_pool(), ctypes.c_longlong
    library.wavefront_bytes.restype = index
    library.start_wavefront.argtypes = [ctypes.c_void_p, ctypes.c_char_p, *[index] * 5]
    library.start_wavefront.restype = library.finish_wavefront.restype = None
    return library


class Queue:
    """While the helper threads run one wavefront, Python queues the next."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows = rows
        #: That of the kernels which may join it, until it has proved useless.
        self.plane: tuple[int, int] | None = rows, columns
        self._run_length = self._short_runs = 0
        self.is_open = True
        self._library = _library()
        self._wavefront = (ctypes.c_longlong * (self._library.wavefront_bytes() // 8))()
        self._records: list[bytes] = []
        #: What must outlive the queued kernels, and those that are running.
        self._held: list[Any] = []
        self._in_use: Any = None
        self._lag = self._reach = self._longest_lag = self._row_bytes = self._threads = 0
        # A callback may hand its iterate to another thread.
        self._lock = threading.RLock()

    def __del__(self) -> None:
        self._library.finish_wavefront(self._wavefront)  # a second Ctrl-C may have cut `run` short

    def add(self, record: bytes, reach: int, row_bytes: int, threads: int, held: Any) -> None:
        with self._lock:
            if row_bytes > self._row_bytes or threads > self._threads:
                self._row_bytes = max(row_bytes, self._row_bytes)
                self._threads = max(threads, self._threads)
                self._longest_lag = min(_LONGEST_LAG, self.rows // 4 // self._threads)
            step = reach if reach > self._reach else self._reach
            if self._lag + step + reach > self._longest_lag or len(self._records) == _MOST_QUEUED:
                self._start()
                step = reach
            self._held.append(held)
            self._lag, self._reach = self._lag + step, reach
            self._records.append(record)
            self._run_length += 1

    def _start(self) -> None:
        self._library.finish_wavefront(self._wavefront)
        if not self._records:
            return
        lag, threads, rows = max(self._lag + self._reach, 1), self._threads, self.rows
        each = max(1, min(_BANDS_A_THREAD, rows // (_LAGS_A_BAND * lag * threads)))
        bands = min(threads * each, rows // (2 * lag), _MOST_BANDS) if threads > 1 else 1
        stride, count = max(1, _BYTES_A_STRIDE // self._row_bytes), len(self._records)
        self._in_use = records, _ = b"".join(self._records), self._held
        self._records, self._held, self._lag, self._reach = [], [], 0, 0
        self._library.start_wavefront(self._wavefront, records, count, rows, bands, stride, threads)

    def run(self) -> None:
        """Return once every queued kernel has filled its results."""
        if not (self._records or self._in_use):
            return
        with self._lock:
            self._start()
            self._library.finish_wavefront(self._wavefront)
            self._in_use, is_short, self._run_length = None, self._run_length < _SHORT_RUN, 0
            self._short_runs = self._short_runs + 1 if is_short else 0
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
