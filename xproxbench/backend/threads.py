"""How many threads the CPU's kernels and FFTs may use."""

import functools
import os
from contextlib import AbstractContextManager
from contextvars import ContextVar

from .switch import setting

_MOST_THREADS = 64

_chosen_threads: ContextVar[int | None] = ContextVar("chosen_threads", default=None)


def using_threads(count: int) -> AbstractContextManager[None]:
    return setting(_chosen_threads, count)


def thread_count() -> int:
    return _chosen_threads.get() or default_threads()


@functools.cache
def default_threads(granted: int | None = None) -> int:
    """Return XPROXBENCH_THREADS, or `granted`, or OMP_NUM_THREADS, or the cores that we may use."""
    own = os.environ.get("XPROXBENCH_THREADS", "").strip()
    if own and not (own.isdecimal() and int(own) > 0):
        raise ValueError(f"XPROXBENCH_THREADS must be a positive integer, got {own!r}")
    asked = own or str(granted or os.environ.get("OMP_NUM_THREADS", "")).partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return min(int(asked), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)
