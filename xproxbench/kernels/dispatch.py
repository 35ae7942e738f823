"""Send each kernel call to CUDA, to the CPU loop, or to its array-API definition."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from copy import copy
from dataclasses import replace
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, Self, TypeAlias, TypeVar

import numpy as np
from array_api_compat import is_cupy_array

from ..backend.arrays import Array, on_host
from ..backend.lazy import LazyArray
from ..backend.scalars import narrowed
from ..backend.switch import kernels_wanted, setting
from . import cpu, cuda
from .signature import Constants, Signature
from .stencils import Stencil
from .tracing import current_trace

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


def watching(watcher: Callable[[Launch], object]) -> AbstractContextManager[None]:
    """Show `watcher` every launch. The arrays of a queued one are filled only later."""
    return setting(_watcher, watcher)


def is_watched() -> bool:
    return _watcher.get() is not None


def launcher_for(stencil: Stencil, x: Array) -> Launcher | None:
    """Return what runs kernels on `x`, or None if their definitions must run."""
    if not (kernels_wanted.get() and stencil.compilable):
        return None
    if type(x) is np.ndarray or on_host(x):
        return cpu.run if cpu.ready() else None
    return cuda.run if is_cupy_array(x) or type(x) is LazyArray else None


def compiled(stencil: Stencil, x: Array) -> bool:
    return launcher_for(stencil, x) is not None


class Kernel(Generic[P, R]):
    """A hot step. Call it as its definition, with positional arrays and scalars."""

    def __init__(self, definition: Callable[Concatenate[Any, P], R], signature: Signature) -> None:
        self.definition, self.signature = definition, signature
        functools.update_wrapper(self, definition)

    def __call__(self, stencil: Any, *values: P.args, **constants: P.kwargs) -> R:
        outcome: R
        if (trace := current_trace.get()) and trace.has_any(values):
            outcome = trace.launch(self.signature, stencil, values, constants)
            return outcome
        last = stencil.plans.get(self.signature)
        may_repeat = last and last[1] == constants and kernels_wanted.get() and not _watcher.get()
        if may_repeat and (outcome := last[0](stencil, *values)) is not None:
            return outcome
        if (launcher := launcher_for(stencil, values[0])) is None:
            return self.as_defined(stencil, *values, **constants)
        if watcher := _watcher.get():
            watcher(Launch(self.signature, stencil, values, constants))
        if stencil.batch and (totals := self.signature.totals):
            results = launcher(self.signature.by_site, stencil, values, constants)
            results[-totals:] = map(stencil.total, results[-totals:])
        else:
            results = launcher(self.signature, stencil, values, constants)
        outcome = results[0] if len(results) == 1 else tuple(results)  # type: ignore[assignment]
        return outcome

    @functools.cached_property
    def transient(self) -> Self:
        """The same, but on a CPU its output may lie in an idle buffer of a dual."""
        twin = copy(self)
        twin.signature = replace(self.signature, is_transient=True)
        return twin

    def as_defined(self, stencil: Any, *values: P.args, **constants: P.kwargs) -> R:
        operands = [
            value if role.shape or value is None else narrowed(value, values[0])
            for role, value in zip(self.signature.inputs.values(), values, strict=True)
        ]
        definition: Callable[..., R] = self.definition
        return definition(stencil, *operands, **constants)


def kernel(
    header: str, at_site: tuple[str, ...] = (), forward_of: tuple[str, ...] = ()
) -> Callable[[Callable[Concatenate[Any, P], R]], Kernel[P, R]]:
    """Pair an array-API definition with the C++ function of the same name in `header`.

    `at_site` names the arrays that a site reads only at its own place, and `forward_of` those that
    it reads only there or through the stencil's forward map.
    """

    def declare(definition: Callable[Concatenate[Any, P], R]) -> Kernel[P, R]:
        declared = Kernel(definition, Signature.of(definition, header, at_site, forward_of))
        KERNELS[definition.__name__] = declared
        return declared

    return declare
