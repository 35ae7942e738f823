"""Repeat a traced iteration's CPU kernels from C++, as replay.h shows.

The iterates are updated in place, and the results are the same to the bit.
"""

import ctypes
import functools
import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backend import buffers
from ..backend.lazy import finish_queued, materialised
from . import compiler, cpu, wavefront
from .tracing import KernelStep, Slot, Traced, leaves, rebuilt, shared_temporaries

# C++ returns to Python after this many values, so that Ctrl-C takes effect.
_VALUES_A_CALL = 2**29
_TILE, _WORD = 2048, 8  # as in launch.h


@functools.cache
def _replay() -> Any:
    replay, index = compiler.thread_pool().replay, ctypes.c_longlong
    replay.argtypes, replay.restype = [ctypes.c_char_p, ctypes.c_char_p, index, index], index
    return replay


class Program:
    def __init__(self, iteration: Traced, like: Any) -> None:
        kept = {new.index for _, new in iteration.carried}
        self._iteration, self._homes = iteration, shared_temporaries(iteration.steps, kept)
        self._temporaries = set(self._homes.values())
        #: What the tables below point to.
        self._held: list[Any] = []
        slots = np.zeros(len(iteration.slots), np.int64)
        self._words = slots.data
        self._reals: Any = slots.view(float).data
        plane = like.shape[-2:] if wavefront.pays(like) else None
        steps = [
            self._step(step, np.empty(0, like.dtype), plane)
            if isinstance(step, KernelStep)
            else (0,) * 5
            for step in iteration.steps
        ]
        carries = [(new.index, old.index) for old, new in iteration.carried]
        counts = len(steps), len(carries), len(iteration.given)
        tables = self._table(steps), self._table(carries)
        self._packed = struct.pack("PPqqqP", *tables, *counts, buffers.address(slots))
        self._row = struct.Struct("".join("P" if s.shape else "d" for s in iteration.given))
        self._places_a_call = (len(steps) + 1) * max(1, _VALUES_A_CALL // math.prod(like.shape))

    def _address(self, array: Any) -> int:
        address, owner = cpu.located(materialised(array), None)
        self._held.append(owner)
        return address

    def _table(self, rows: Sequence[Sequence[int]]) -> int:
        return self._address(np.array(rows, np.int64))

    def _step(self, step: KernelStep, like: np.ndarray, plane: Any) -> tuple[int, ...]:
        signature, stencil, constants, inputs, outputs = step
        absent = tuple([value is None for value in inputs])
        form = stencil.shared_form, like.dtype, absent, *constants.items()
        kernel, arrays = cpu.compiled_for(signature, *form), outputs[: len(signature.outputs)]
        layout, fields, patches = cpu.QUEUED + kernel.head, [], []
        roles = *signature.inputs.values(), *signature.outputs
        for value, role, field in zip(inputs + arrays, roles, kernel.fields, strict=True):
            layout += field
            if type(value) is Slot:
                word, home = struct.calcsize(layout) // _WORD - 1, self._homes.get(value.index)
                patches.append((word, (home or value).index, value.offset))
            if value is None or type(value) is Slot:
                fields.append(0)
            elif role.shape:
                fields.append(value.tobytes() if role.is_copied else self._address(value))
            else:
                fields.append(value)
        (tiles, reach, *sizes), grid = kernel.queued_head, kernel.plane_grid
        if grid[1:] != plane or (signature.totals and grid != stencil.grid) or reach < 0:
            reach, grid = -1, stencil.grid
        partial_sums = np.empty(signature.totals * grid[0] * grid[1] * (grid[2] // _TILE + 1) + 1)
        held, tables = cpu.tables_of(stencil, like)
        self._held.append(held)
        pool, threads = cpu.pool_for(math.prod(stencil.block_shape))
        launch = pool, threads, *grid, self._iteration.overwrites(step), self._address(partial_sums)
        record = struct.pack(layout + "0q", tiles, reach, *sizes, *launch, *tables, *fields)
        first_total = outputs[-1].index + 1 - signature.totals
        addresses = self._address(np.frombuffer(record, np.int64)), self._table(patches)
        return *addresses, len(patches), first_total, signature.totals

    def _rows(self, each_given: Sequence[Any], held: list[Any]) -> bytes:
        rows, last, row = [], None, b""
        for given in each_given:
            if given is not last:
                values = self._iteration.leaves_of(last := given)
                for k, slot in enumerate(self._iteration.given):
                    if slot.shape:
                        values[k], owner = cpu.located(materialised(values[k]), None)
                        held.append(owner)
                row = self._row.pack(*[value or 0 for value in values])
            rows.append(row)
        return b"".join(rows)

    def _evaluate(self, step: Any) -> None:
        values = [self._reals[v.index] if type(v) is Slot else v for v in step.inputs]
        self._reals[step.outputs[0].index] = float(step.formula(*values))

    def run(self, iterates: list[Any], each_given: Sequence[Any]) -> None:
        finish_queued()
        iteration, words, held = self._iteration, self._words, list[Any]()
        rows, values = self._rows(each_given, held), list(map(materialised, leaves(iterates)))
        iterates.clear()
        for k, (old, new) in enumerate(iteration.carried):
            if not old.shape:
                self._reals[old.index] = float(values[k])
                continue
            words[old.index], owner = cpu.located(values[k], None)
            held.append(owner)
            del owner
            if (shared := buffers.taken_if_unshared(values, k)) is None:
                words[new.index] = words[old.index]
            else:
                held.append(shared)
                values[k], words[new.index] = buffers.empty(new.shape, new.dtype, new.nbytes)
        for slot in self._temporaries:
            array, words[slot.index] = buffers.borrowed(slot.shape, slot.dtype, slot.nbytes)
            held.append(array)
        self._replay(rows, len(each_given))
        for k, (_, new) in enumerate(iteration.carried):
            values[k] = values[k] if new.shape else np.float64(self._reals[new.index])
        iterates += rebuilt(iteration.structure, iter(values))

    def _replay(self, rows: bytes, count: int) -> None:
        steps = self._iteration.steps
        place, end = 0, count * (len(steps) + 1)
        while (reached := min(place + self._places_a_call, end)) > place:
            place = _replay()(self._packed, rows, place, reached)
            if place < reached:
                self._evaluate(steps[place % (len(steps) + 1) - 1])
                place += 1
