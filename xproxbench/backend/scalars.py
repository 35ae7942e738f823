"""Reads from the device during a solve. On a GPU each one makes the host wait."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from .arrays import Array


@dataclass
class Reads:
    count: int = 0


_reads: ContextVar[Reads | None] = ContextVar("reads", default=None)


def read(scalar: Array) -> float:
    """Bring a 0-d array to the host. An iteration reads in no other way."""
    if reads := _reads.get():
        reads.count += 1
    return float(scalar)


@contextmanager
def counting_reads() -> Iterator[Reads]:
    token = _reads.set(reads := Reads())
    try:
        yield reads
    finally:
        _reads.reset(token)
