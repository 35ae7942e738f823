"""The choice between compiled kernels and their array-API definitions."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

kernels_wanted: ContextVar[bool] = ContextVar("kernels_wanted", default=True)


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give it this value inside a `with` block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def use_kernels(enabled: bool) -> Iterator[None]:
    """Turn compiled kernels on or off inside a `with` block, for the calling thread.

    With kernels off, every step runs its array-API definition.
    """
    if enabled not in (True, False):
        raise ValueError(f"enabled must be True or False, got {enabled!r}")
    with setting(kernels_wanted, bool(enabled)):
        yield
