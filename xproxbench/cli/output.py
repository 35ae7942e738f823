"""Where the commands print, and how they fail."""

import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console

from ..backend.errors import Misuse, cause_of, is_out_of_gpu_memory
from ..files.errors import BadFile
from .text import plain

# A file or a pipe has no width to respect.
_WIDTH_OF_A_LOG = 150
MISUSED, INTERRUPTED = 2, 130


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")  # tables hold ℓ, × and µ
    return Console(stderr=stderr, width=None if stream.isatty() else _WIDTH_OF_A_LOG)


def say(message: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(plain(message), soft_wrap=True)


@contextmanager
def checking_flags() -> Iterator[None]:
    """Blame the flags for what goes wrong, unless it is a file that one of them names."""
    try:
        yield
    except BadFile:
        raise
    except ValueError as error:
        raise Misuse(str(error)) from None


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Also end as for Ctrl-C when asked to terminate, so that nothing half-made stays behind."""
    is_main = threading.current_thread() is threading.main_thread()
    ends = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP")]
    ends = [one for one in ends if is_main and signal.getsignal(one) != signal.SIG_IGN]  # by nohup
    earlier = {one: signal.signal(one, signal.default_int_handler) for one in ends}
    try:
        yield
    except (OSError, ValueError, MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not is_out_of_gpu_memory(error):
            raise
        say(f"error: {cause_of(error)}", stderr=True)
        raise typer.Exit(MISUSED if isinstance(error, Misuse) else 1) from None
    except KeyboardInterrupt:
        say("Interrupted.", stderr=True)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        for one, handler in earlier.items():
            signal.signal(one, handler)
