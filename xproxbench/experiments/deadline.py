"""Interrupt the main thread's work at a given time."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

# Python drops an exception that is raised within a finalizer, so the signal is repeated.
_SECONDS_BETWEEN_SIGNALS = 1.0


class OutOfTime(BaseException):
    """As with KeyboardInterrupt, the interrupted work must not catch it."""


@contextmanager
def ending_at(end: float) -> Iterator[None]:
    """Raise OutOfTime in the block at the monotonic time `end`, or else as the block ends.

    It borrows SIGTERM, since Windows has no alarm. A real one still interrupts, as Ctrl-C does.
    """
    is_over, is_late = threading.Event(), threading.Event()

    def watch() -> None:
        seconds = min(end - monotonic(), threading.TIMEOUT_MAX)
        while not is_over.wait(seconds):
            is_late.set()
            _thread.interrupt_main(signal.SIGTERM)
            seconds = _SECONDS_BETWEEN_SIGNALS

    def interrupt(*_: object) -> None:
        if not is_late.is_set():
            raise KeyboardInterrupt
        if not is_over.is_set():
            raise OutOfTime

    earlier, watcher = signal.signal(signal.SIGTERM, interrupt), threading.Thread(target=watch)
    try:
        watcher.start()
        yield
    finally:
        is_over.set()
        watcher.join()
        signal.signal(signal.SIGTERM, earlier)
        if is_late.is_set():  # a library may have swallowed it, and left its work half done
            raise OutOfTime
