"""Run a traced iteration on a GPU in a few launches, or several iterations in one.

The stencil kernels between two totals, with the formulas on the first, become one launch on tiles.
A kernel with totals keeps its own launch, so every sum is taken in its usual order.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import Any

from array_api_compat import is_cupy_array

from ..backend.arrays import Array, contiguous
from ..backend.scalars import NUMBERS
from ..backend.switch import kernels_wanted, setting
from .dispatch import KERNELS
from .tile_layout import Formula, Group, Step
from .tiles import Card, Tiles, card_of
from .tracing import KernelStep, Slot, Traced, Untraceable, leaves, rebuilt, shared_temporaries

_is_wanted: ContextVar[bool] = ContextVar("fusing", default=True)


def fusing(enabled: bool) -> AbstractContextManager[None]:
    """Without it, each kernel has its own launch."""
    return setting(_is_wanted, enabled)


def serves(x: Array) -> bool:
    return is_cupy_array(x) and kernels_wanted.get() and _is_wanted.get()


def _reads(step: Step | Formula) -> set[int]:
    return {slot.index for slot in step.inputs if slot}


def _runs(steps: Sequence[Step | Formula], plane: Any) -> Iterator[list[Any]]:
    """Yield runs of steps that fit on tiles, and each other step alone, as early as it can be."""
    run: list[Step | Formula] = []
    for step in steps:
        if isinstance(step, Formula) or step.fits(plane):
            run.append(step)
            continue
        if any(slot.index in _reads(step) for one in run for slot in one.outputs):
            yield run
            run = []
        yield [step]
    yield run


@functools.lru_cache(maxsize=256)
def _launches(
    steps: tuple[Step | Formula, ...],
    slots: tuple[Slot, ...],
    carried: tuple[tuple[int, int], ...],
    card: Card,
) -> list[tuple[Tiles | Step | Formula, list[int]]]:
    """Return each launch of an iteration, with the indices of the values that are then spent."""
    kept = {new for _, new in carried}
    homes = {new: old for old, new in carried}
    homes |= {k: home.index for k, home in shared_temporaries(steps, kept).items()}
    plane = slots[carried[0][0]].shape[-2:]
    runs = [run for run in _runs(steps, plane) if run]
    launches: list[tuple[Any, set[int]]] = []
    for k, run in enumerate(runs):
        later = kept.union(*(_reads(step) for other in runs[k + 1 :] for step in other))
        kernels = tuple(step for step in run if isinstance(step, Step) and step.fits(plane))
        formulas = tuple(step for step in run if isinstance(step, Formula))
        stored = tuple(slot for step in kernels for slot in step.outputs if slot.index in later)
        repeats = len(runs) == 1 and not formulas
        if stored and (len(run) > 1 or repeats):
            tiles = Tiles(Group(kernels, slots, homes, stored, formulas), card, repeats)
            if tiles.most_iterations:
                launches.append((tiles, set().union(*map(_reads, run))))
                continue
        launches += [(step, _reads(step)) for step in run]
    last = {index: k for k, (_, reads) in enumerate(launches) for index in reads}
    passing = {old for old, _ in carried} | {s.index for step in steps for s in step.outputs}
    return [
        (launch, [index for index in passing - kept if last.get(index) == k])
        for k, (launch, _) in enumerate(launches)
    ]


class Program:
    def __init__(self, iteration: Traced, like: Array) -> None:
        self._structure, self._leaves_of = iteration.structure, iteration.leaves_of
        self._carried = tuple([(old.index, new.index) for old, new in iteration.carried])
        slots, known = list(iteration.slots), dict[int, Slot]()
        #: By slot: the trace's constants, after room for its other values.
        self._values: list[Any] = [None] * len(slots)

        def slot_of(value: Any) -> Any:
            if value is None or type(value) is Slot:
                return value
            is_number = isinstance(value, NUMBERS)
            if is_number or id(value) not in known:
                if not (is_number or is_cupy_array(value)):
                    raise Untraceable
                known[id(value)] = Slot(len(slots), getattr(value, "shape", ()), like.dtype)
                slots.append(known[id(value)])
                self._values.append(contiguous(value))
            return known[id(value)]

        steps: list[Step | Formula] = []
        for step in iteration.steps:
            inputs, outputs = tuple(map(slot_of, step.inputs)), tuple(step.outputs)
            if isinstance(step, KernelStep):
                tables, constants = step.stencil.tables(like), tuple(step.constants.items())
                own = step.signature, step.stencil.shared_form, constants
                steps.append(Step(*own, inputs, tuple(map(slot_of, tables)), outputs))
            else:
                steps.append(Formula(step.formula, inputs, outputs))
        #: Each step's stencil, by its first result. A form has no tables.
        self._stencils = {
            s.outputs[0].index: s.stencil for s in iteration.steps if isinstance(s, KernelStep)
        }
        card = card_of(like.data.device_id)
        self.launches = _launches(tuple(steps), tuple(slots), self._carried, card)
        if not any(isinstance(launch, Tiles) for launch, _ in self.launches):
            raise Untraceable

    def run(self, iterates: list[Any], each_given: Sequence[Any]) -> None:
        values, now = list(self._values), list(map(contiguous, leaves(iterates)))
        iterates.clear()
        for rows in self._chunks(each_given):
            values[: len(rows[0])] = rows[0]
            for (old, _), value in zip(self._carried, now, strict=True):
                values[old] = value
            del now, value
            for launch, spent in self.launches:
                if isinstance(launch, Tiles):
                    launch.launch(values, rows)
                else:
                    self._alone(launch, values)
                for index in spent:
                    values[index] = None
            now = [values[new] for _, new in self._carried]
            for _, new in self._carried:
                values[new] = None
        iterates += rebuilt(self._structure, iter(now))

    def _chunks(self, each_given: Sequence[Any]) -> Iterator[list[list[Any]]]:
        """Yield the givens' leaves, in like-sized lists that one round of launches can take."""
        first = self.launches[0][0]
        most = first.most_iterations if isinstance(first, Tiles) else 1
        each = list(map(self._leaves_of, each_given))
        arrays = [k for k, x in enumerate(each[0]) if not (x is None or isinstance(x, NUMBERS))]
        runs = itertools.groupby(each, lambda row: [id(row[k]) for k in arrays])
        for _, alike in runs if arrays else [(None, iter(each))]:
            rows = list(alike)
            for k in arrays:
                if (array := contiguous(rows[0][k])) is not rows[0][k]:
                    for row in rows:
                        row[k] = array
            count = -(-len(rows) // most)
            for k in range(count):
                yield rows[k * len(rows) // count : (k + 1) * len(rows) // count]

    def _alone(self, step: Step | Formula, values: list[Any]) -> None:
        given = [slot and _part(values[slot.index], slot) for slot in step.inputs]
        if isinstance(step, Formula):
            results = step.formula(*given)
        else:
            stencil = self._stencils[step.outputs[0].index]
            results = KERNELS[step.signature.name](stencil, *given, **dict(step.constants))
        for slot, result in zip(step.outputs, leaves([results]), strict=True):
            values[slot.index] = result


def _part(value: Any, slot: Slot) -> Any:
    if not slot.shape or value.shape == slot.shape:
        return value
    return value.reshape(-1, *slot.shape)[slot.offset // slot.nbytes]
