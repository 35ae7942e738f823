"""Where the commands print, and how they fail."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console

from ..report.terminal import plain

# A file or a pipe has no width to respect.
_WIDTH_OF_A_LOG = 150


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")  # tables hold ℓ, × and µ
    return Console(stderr=stderr, width=None if stream.isatty() else _WIDTH_OF_A_LOG)


def say(message: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(plain(message), soft_wrap=True)


@contextmanager
def one_line_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, MemoryError) as error:
        cause = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        say(f"error: {cause}", stderr=True)
        raise typer.Exit(1) from None
