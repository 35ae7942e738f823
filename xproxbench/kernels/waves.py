"""Queue the CPU kernels of several iterations, and run them together while their rows are in cache.

A queued kernel's results exist as arrays, but hold nothing yet. So only a solver whose iterations
are made of kernels alone may queue them. Any kernel that is not queued first empties the queue.
The order of work is in waves.h.
"""

import ctypes
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from . import compiler

State = TypeVar("State")

_MOST_QUEUED, _MOST_BANDS = 256, 512  # as in waves.h
# A longer wave passes over memory less often, and one beyond this no longer stays in cache.
_LONGEST_LAG = 32
_BYTES_A_STRIDE = 2**18
# With more bands than threads, one that starts late or is held up delays the others less.
_BANDS_A_THREAD, _LAGS_A_BAND = 8, 3


@functools.cache
def _library() -> Any:
    library, index = compiler.thread_pool(), ctypes.c_longlong
    library.wave_bytes.restype = index
    library.start_wave.argtypes = [ctypes.c_void_p, ctypes.c_char_p, *[index] * 5]
    library.start_wave.restype = library.finish_wave.restype = None
    return library


class Queue:
    """While the helper threads run one wave, Python queues the next."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns = rows, columns
        #: Whether kernels join it. They do only while the solver runs.
        self.is_open = False
        self._library = _library()
        self._wave = (ctypes.c_longlong * (self._library.wave_bytes() // 8))()
        self._records: list[bytes] = []
        #: What must outlive the queued kernels, and those that are running.
        self._held: list[Any] = []
        self._in_use: Any = None
        self._lag = self._reach = self._longest_lag = self._row_bytes = self._threads = 0
        # A callback may hand its iterate to another thread.
        self._lock = threading.RLock()

    def __del__(self) -> None:
        self._library.finish_wave(self._wave)  # a second Ctrl-C may have cut `run` short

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

    def _start(self) -> None:
        self._library.finish_wave(self._wave)
        if not self._records:
            return
        lag, threads, rows = max(self._lag + self._reach, 1), self._threads, self.rows
        each = max(1, min(_BANDS_A_THREAD, rows // (_LAGS_A_BAND * lag * threads)))
        bands = min(threads * each, rows // (2 * lag), _MOST_BANDS) if threads > 1 else 1
        stride, count = max(1, _BYTES_A_STRIDE // self._row_bytes), len(self._records)
        self._in_use = records, _ = b"".join(self._records), self._held
        self._records, self._held, self._lag, self._reach = [], [], 0, 0
        self._library.start_wave(self._wave, records, count, rows, bands, stride, threads)

    def run(self) -> None:
        """Return once every queued kernel has filled its results."""
        with self._lock:
            if self._records or self._in_use:
                self._start()
                self._library.finish_wave(self._wave)
                self._in_use = None

    def of(self, states: Iterator[State]) -> Iterator[State]:
        """Yield the solver's states, whose arrays are filled when the queue next runs."""
        yield next(states)  # a solver sets itself up with more than kernels
        while True:
            self.is_open = True
            try:
                state = [next(states)]
            finally:
                self.is_open = False
            yield state.pop()  # a name for it here would keep its buffers from being recycled


current: ContextVar[Queue | None] = ContextVar("queue", default=None)


def finish() -> None:
    """Wait for every kernel that this thread has queued."""
    if queue := current.get():
        queue.run()


@contextmanager
def queueing(rows: int, columns: int) -> Iterator[Queue]:
    """Every array that is queued must consist of planes of this size."""
    finish()
    token = current.set(queue := Queue(rows, columns))
    try:
        yield queue
    finally:
        current.reset(token)
        queue.run()
