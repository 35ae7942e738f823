"""Send each kernel call to CUDA, to the CPU loop, or to its array-API definition."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np
from array_api_compat import is_cupy_array

from ..backend.arrays import Array, namespace
from ..backend.switch import kernels_wanted
from . import cpu, cuda
from .signature import Constants, Signature
from .stencils import Stencil

P = ParamSpec("P")
R = TypeVar("R")
Launcher: TypeAlias = Callable[[Signature, Stencil, tuple[Any, ...], Constants], list[Any]]

#: Every kernel by name. The tests walk it, so that none escapes them.
KERNELS: dict[str, "Kernel[..., Any]"] = {}


class Launch(NamedTuple):
    """The arguments of a launcher."""

    signature: Signature
    stencil: Stencil
    values: tuple[Any, ...]
    constants: Constants


_watcher: ContextVar[Callable[[Launch], object] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[Launch], object]) -> Iterator[None]:
    """Show `watcher` every launch. The arrays of a queued one are filled only later."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def launcher_for(stencil: Stencil, x: Array) -> Launcher | None:
    """Return what runs kernels on `x`, or None if their definitions must run."""
    if not (kernels_wanted.get() and stencil.compilable):
        return None
    if type(x) is np.ndarray:
        return cpu.run if cpu.ready() else None
    return cuda.run if is_cupy_array(x) else None


def compiled(stencil: Stencil, x: Array) -> bool:
    return launcher_for(stencil, x) is not None


class Kernel(Generic[P, R]):
    """A hot step. Call it as its definition, with positional arrays and scalars."""

    def __init__(self, definition: Callable[Concatenate[Any, P], R], header: str) -> None:
        self.definition = definition
        self.signature = Signature.of(definition, header)
        functools.update_wrapper(self, definition)

    def __call__(self, stencil: Any, *values: P.args, **constants: P.kwargs) -> R:
        plan = stencil.cuda_plans.get(self.signature)
        may_repeat = plan and kernels_wanted.get() and not _watcher.get()
        if not (may_repeat and (results := plan(stencil, constants, *values))):
            if (launcher := launcher_for(stencil, values[0])) is None:
                return self._as_defined(stencil, values, constants)
            if watcher := _watcher.get():
                watcher(Launch(self.signature, stencil, values, constants))
            results = launcher(self.signature, stencil, values, constants)
        outcome: R = results[0] if len(results) == 1 else tuple(results)  # type: ignore[assignment]
        return outcome

    def _as_defined(self, stencil: Stencil, values: tuple[Any, ...], constants: Constants) -> R:
        narrowed = [
            value if role.shape else _narrow(value, values[0])
            for role, value in zip(self.signature.inputs.values(), values, strict=True)
        ]
        definition: Callable[..., R] = self.definition
        return definition(stencil, *narrowed, **constants)


def _narrow(scalar: Any, like: Array) -> Any:
    """Keep a float64 scalar from widening float32 arrays."""
    if isinstance(scalar, int | float | np.generic):
        return float(scalar)
    return namespace(like).astype(scalar, like.dtype, copy=False)


def kernel(header: str) -> Callable[[Callable[Concatenate[Any, P], R]], Kernel[P, R]]:
    """Pair an array-API definition with the C++ function of the same name in `header`."""

    def declare(definition: Callable[Concatenate[Any, P], R]) -> Kernel[P, R]:
        declared = Kernel(definition, header)
        KERNELS[definition.__name__] = declared
        return declared

    return declare
