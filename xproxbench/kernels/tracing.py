"""Trace a function on placeholders, to learn which kernels it launches on which arguments.

A placeholder is a `LazyArray` that is never filled. So any code that is no kernel, such as an FFT
or a user's operator, ends the trace before it sees a value.
"""

import functools
import math
from collections.abc import Callable, Container, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..backend.arrays import Array, Shape, on_host
from ..backend.lazy import LazyArray
from .signature import Constants, Signature
from .stencils import Stencil


class Untraceable(BaseException):
    """It passes through any `except Exception` on its way."""


@dataclass(frozen=True)
class Slot:
    """What a placeholder stands for: an argument or a result, from `offset` bytes on."""

    index: int
    shape: Shape
    dtype: np.dtype
    offset: int = 0

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __getitem__(self, index: tuple[int, Any]) -> "Slot":
        part = replace(self, shape=self.shape[1:])
        return replace(part, offset=self.offset + index[0] * part.nbytes)

    def __getattr__(self, name: str) -> NoReturn:
        raise Untraceable


class KernelStep(NamedTuple):
    signature: Signature
    stencil: Stencil
    constants: Constants
    #: Each is a `Slot`, or else the same at every call.
    inputs: list[Any]
    #: The arrays, and then the totals.
    outputs: list[Slot]


class ScalarStep(NamedTuple):
    formula: Callable[..., Any]
    inputs: list[Any]
    outputs: list[Slot]


def leaves(tree: Any) -> list[Any]:
    """Return the arrays and the numbers in nested tuples and lists."""
    found = []
    for part in tree:
        if isinstance(part, (tuple, list)):
            found += leaves(part)
        else:
            found.append(part)
    return found


def leaves_like(tree: Any) -> Callable[[Any], list[Any]]:
    """Return `leaves` for trees of this structure, which is several times quicker."""

    def paths(part: Any, path: str) -> list[str]:
        if not isinstance(part, (tuple, list)):
            return [path]
        return [one for k, own in enumerate(part) for one in paths(own, f"{path}[{k}]")]

    return _evaluated(f"lambda tree: [{', '.join(paths(tree, 'tree'))}]")


_evaluated: Callable[[str], Callable[[Any], list[Any]]] = functools.lru_cache(maxsize=256)(eval)


def rebuilt(like: Any, new: Iterator[Any]) -> Any:
    """Return a tree of the same types, with `new` leaves."""
    parts = [rebuilt(part, new) if isinstance(part, (tuple, list)) else next(new) for part in like]
    return list(parts) if isinstance(like, list) else tuple.__new__(type(like), parts)


class Trace:
    """It is the queue of its placeholders."""

    is_open = True

    def __init__(self, like: Array) -> None:
        self.dtype, self.on_host = like.dtype, on_host(like)
        self.slots: list[Slot] = []
        self.steps: list[KernelStep | ScalarStep] = []

    def run(self) -> NoReturn:
        raise Untraceable

    def placeholder(self, shape: Shape) -> Any:
        slot: Any = Slot(len(self.slots), shape, self.dtype if shape else np.dtype(float))
        self.slots.append(slot)
        return LazyArray(slot, self)

    def slot_of(self, value: Any) -> Any:
        """Return a placeholder's slot, or else `value` itself."""
        return value.unfilled if type(value) is LazyArray and value.queue is self else value

    def has_any(self, values: tuple[Any, ...]) -> bool:
        """A kernel that takes no placeholder runs at once, since its caller may keep the result."""
        return any(type(self.slot_of(value)) is Slot for value in values)

    def _results(self, step: KernelStep | ScalarStep, shapes: list[Shape]) -> Any:
        results = list(map(self.placeholder, shapes))
        step.outputs.extend(map(self.slot_of, results))
        self.steps.append(step)
        return results[0] if len(results) == 1 else tuple(results)

    def launch(
        self, signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
    ) -> Any:
        if not stencil.compilable or (stencil.batch and signature.totals):
            raise Untraceable
        step = KernelStep(signature, stencil, constants, list(map(self.slot_of, values)), [])
        for value, shape in zip(values, signature.input_shapes(stencil, constants), strict=True):
            if shape and value is not None and (value.shape, value.dtype) != (shape, self.dtype):
                raise Untraceable  # a launch will say what is wrong
        shapes = signature.output_shapes(stencil, constants) + [()] * signature.totals
        return self._results(step, shapes)

    def scalars(self, formula: Callable[..., Any], values: tuple[Any, ...]) -> Any:
        """Note a formula that takes numbers to one number."""
        return self._results(ScalarStep(formula, list(map(self.slot_of, values)), []), [()])


current_trace: ContextVar[Trace | None] = ContextVar("trace", default=None)


@dataclass(frozen=True)
class Traced:
    """An iteration in which each new iterate may lie where the old one did."""

    steps: list[KernelStep | ScalarStep]
    #: Those of the given values come first.
    slots: list[Slot]
    given: list[Slot]
    #: Each iterate's, before and after.
    carried: list[tuple[Slot, Slot]]
    #: The iterates, for `rebuilt`.
    structure: Any
    #: It takes a given to its leaves.
    leaves_of: Callable[[Any], list[Any]]

    def overwrites(self, step: KernelStep) -> bool:
        return any(new in step.outputs and _reads(step, old) for old, new in self.carried)


def shared_temporaries(steps: Sequence[Any], kept: Container[int]) -> dict[int, Slot]:
    """Return, for each array result that is not `kept`, the first whose memory it may have."""
    last_use = {
        value.index: k
        for k, step in enumerate(steps)
        for value in step.inputs
        if type(value) is Slot
    }
    homes, free_after = {}, dict[Slot, int]()
    for k, step in enumerate(steps):
        for slot in (one for one in step.outputs if one.shape and one.index not in kept):
            free = (h for h, last in free_after.items() if last < k and h.nbytes == slot.nbytes)
            homes[slot.index] = home = next(free, slot)
            free_after[home] = last_use.get(slot.index, k)
    return homes


def _reads(step: KernelStep | ScalarStep, slot: Slot) -> list[int]:
    return [k for k, one in enumerate(step.inputs) if type(one) is Slot and one.index == slot.index]


def _can_replace(old: Slot, new: Any, steps: list[KernelStep | ScalarStep]) -> bool:
    """Nothing may read the old array once the new one is begun, but at the site being written."""
    first = next((k for k, step in enumerate(steps) if new in step.outputs), None)
    if first is None or new.shape != old.shape:
        return not old.shape and new is old
    if not (old.shape and isinstance(writer := steps[first], KernelStep)):
        return True
    names, at_site = list(writer.signature.inputs), writer.signature.at_site
    is_local = all(names[k] in at_site and writer.inputs[k] == old for k in _reads(writer, old))
    return is_local and not any(_reads(step, old) for step in steps[first + 1 :])


def traced(iteration: Callable[[list[Any], Any], None], iterates: list[Any], given: Any) -> Traced:
    trace, count = Trace(leaves(iterates)[0]), len(leaves(given))
    real = leaves((given, iterates))
    if any(getattr(leaf, "shape", ()) and leaf.dtype != trace.dtype for leaf in real):
        raise Untraceable
    each = [trace.placeholder(getattr(leaf, "shape", ())) for leaf in real]
    before = trace.slots[count:]
    pairs = zip(real, each, strict=True)
    given, iterates = rebuilt((given, iterates), (b if a is not None else a for a, b in pairs))
    token = current_trace.set(trace)
    try:
        iteration(iterates, given)
    finally:
        current_trace.reset(token)
    after = list(map(trace.slot_of, leaves(iterates)))
    are_slots = all(type(new) is Slot for new in after)
    if not (are_slots and len(before) == len(after) == len(set(after))):
        raise Untraceable
    carried = list(zip(before, after, strict=True))
    if not all(_can_replace(old, new, trace.steps) for old, new in carried):
        raise Untraceable
    return Traced(
        trace.steps, trace.slots, trace.slots[:count], carried, iterates, leaves_like(given)
    )
