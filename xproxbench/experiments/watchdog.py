"""Run a generator in a process of its own, and say whose code it was if that hangs or crashes.

The process writes who is at work into shared memory. That wakes nobody, so no timing feels it.
"""

import itertools
import math
import mmap
import os
import pickle
import signal
import struct
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from ..backend.threads import thread_count

#: A serial number, the seconds that are allowed, and who is at work.
_STATUS = struct.Struct("qd1000s")
_SECONDS_BETWEEN_LOOKS = 0.1
_START = f"import sys; _, at, *sys.path[:] = sys.argv; import {__name__} as me; me.serve(at)"

_board: mmap.mmap | None = None
_serials, _at_work = itertools.count(1), [("", math.inf)]


class Stopped(NamedTuple):
    who: str
    why: str


def overrun(seconds: float) -> str:
    return f"it overran its time limit of {seconds:g} s"


def still_working() -> None:
    """Start the clock of whoever is at work again."""
    if _board is not None:
        who, seconds = _at_work[-1]
        _board[:] = _STATUS.pack(next(_serials), seconds, who.encode(errors="replace"))


@contextmanager
def working(who: str, seconds: float = math.inf) -> Iterator[None]:
    """Outside a watched process, this does nothing."""
    _at_work.append((who, seconds))
    still_working()
    try:
        yield
    finally:
        _at_work.pop()
        still_working()


def serve(folder: str) -> None:
    global _board
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=lambda: os.read(parent, 1) or os._exit(1), daemon=True).start()
    sys.argv[1:] = []
    with Path(folder, "status").open("r+b") as status, Path(folder, "found").open("wb") as found:
        _board = mmap.mmap(status.fileno(), 0)
        for item in pickle.loads(Path(folder, "work").read_bytes())():
            pickle.dump(item, found)
            found.flush()
    Path(folder, "done").touch()
    os._exit(0)  # a user's threads would keep it alive


def _watch(process: subprocess.Popen[bytes], folder: Path) -> Stopped | None:
    seen, since = b"", monotonic()
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_BETWEEN_LOOKS)
        status = (folder / "status").read_bytes()
        _, seconds, name = _STATUS.unpack(status)
        who = name.rstrip(b"\0").decode(errors="replace")
        if process.returncode is not None:
            why = f"its process ended with status {process.returncode}"
            return None if (folder / "done").exists() else Stopped(who, why)
        if status != seen:
            seen, since = status, monotonic()
        elif monotonic() - since > seconds:
            return Stopped(who, overrun(seconds))


def _end(process: subprocess.Popen[bytes]) -> None:
    import psutil  # `xproxbench gpu` does without it

    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(True) if process.poll() is None else []
        for child in children:
            child.kill()
    process.kill()


def _once(work: Callable[[], Iterable[Any]]) -> tuple[list[Any], Stopped | None]:
    variables = os.environ | {"XPROXBENCH_THREADS": str(thread_count())}
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("work").write_bytes(pickle.dumps(work))
        (folder / "status").write_bytes(_STATUS.pack(0, math.inf, b""))
        (folder / "found").touch()
        command, found = [sys.executable, "-c", _START, name, *filter(None, sys.path)], []
        streams: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        with subprocess.Popen(command, env=variables, **streams) as process:
            try:
                stopped = _watch(process, folder)
            finally:
                _end(process)
        with (folder / "found").open("rb") as file, suppress(EOFError, pickle.UnpicklingError):
            while True:
                found.append(pickle.load(file))
    return found, stopped


def watched(work: Callable[[Mapping[str, str]], Iterable[Any]]) -> tuple[list[Any], str | None]:
    """Return what `work` yielded, and what cut it short. Its standard output is dropped.

    If someone with a name hangs or crashes, it starts again, and is told who did so and how.
    """
    barred: dict[str, str] = {}
    while True:
        found, stopped = _once(partial(work, barred))
        if stopped is None or not stopped.who or stopped.who in barred:
            return found, stopped.why if stopped else None
        barred[stopped.who] = stopped.why
