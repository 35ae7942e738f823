"""Where a group of kernels keeps its arrays in shared memory, and how wide a halo it needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..backend.arrays import Shape
from .signature import Signature
from .stencils import Form, Reach, Window
from .tracing import Slot


class Step(NamedTuple):
    """A kernel of a trace, with a slot for each constant too, so that equal ones hash alike."""

    signature: Signature
    form: Form
    constants: tuple[tuple[str, Any], ...]
    inputs: tuple[Slot | None, ...]
    tables: tuple[Slot, ...]
    outputs: tuple[Slot, ...]

    def windows(self) -> Iterator[tuple[Slot, Reach]]:
        """Yield each input that is read site by site, and how far from the site."""
        for (name, role), slot in zip(self.signature.inputs.items(), self.inputs, strict=True):
            if slot and role.shape and not role.is_copied:
                yield slot, self.signature.reach_of(name, self.form.stencil)

    def fits(self, plane: Shape) -> bool:
        """Say whether it can run on tiles of such planes. A total needs the whole image."""
        stencil = self.form.stencil
        shapes = stencil.site_shape, *(slot.shape for slot, _ in self.windows())
        is_planar = len(plane) == 2 and all(shape[-2:] == plane for shape in shapes)
        return is_planar and bool(stencil.reach) and not self.signature.totals


class Formula(NamedTuple):
    """A formula that takes scalars to one, as `backend.scalars.fused` returns it."""

    formula: Any
    inputs: tuple[Slot, ...]
    outputs: tuple[Slot, ...]


@dataclass(frozen=True, eq=False)
class Group:
    """Kernels that one launch runs, once or for several iterations."""

    steps: tuple[Step, ...]
    #: Every slot of the trace, by its index.
    slots: tuple[Slot, ...]
    #: For a result's index, that of an earlier array whose memory it may have.
    homes: dict[int, int]
    #: The results that are needed after the launch.
    stored: tuple[Slot, ...]
    #: One thread of each block works these out first. Their results are stored too.
    formulas: tuple[Formula, ...] = ()

    @cached_property
    def computed(self) -> list[Slot]:
        return [formula.outputs[0] for formula in self.formulas]

    @cached_property
    def operands(self) -> list[Slot]:
        """The scalars that its formulas are given."""
        given = {slot for formula in self.formulas for slot in formula.inputs}
        return sorted(given.difference(self.computed), key=_index)

    @cached_property
    def _made(self) -> list[int]:
        return [slot.index for step in self.steps for slot in step.outputs]

    @cached_property
    def loaded(self) -> list[Slot]:
        read = {slot.index for step in self.steps for slot, _ in step.windows()}
        return [self.slots[index] for index in sorted(read.difference(self._made))]

    @cached_property
    def scalars(self) -> list[Slot]:
        """Those that its kernels are given."""
        given = {slot for step in self.steps for slot in step.inputs if slot and not slot.shape}
        return sorted(given.difference(self.computed), key=_index)

    @cached_property
    def tables(self) -> list[Slot]:
        """The arrays that every site reads whole. They stay in global memory."""
        given = {s for step in self.steps for s in (*step.inputs, *step.tables) if s and s.shape}
        windows = {slot for step in self.steps for slot, _ in step.windows()}
        return sorted(given - windows, key=_index)

    @cached_property
    def sites(self) -> int:
        """The values in a plane of shared memory's arrays, over the whole image or batch."""
        return math.gcd(*(math.prod(step.form.stencil.site_shape) for step in self.steps))

    def planes_of(self, slot: Slot) -> int:
        return math.prod(slot.shape) // self.sites

    @cached_property
    def _first_planes(self) -> tuple[dict[int, int], int]:
        first, count = {}, 0
        for index in [slot.index for slot in self.loaded] + self._made:
            home = self.homes.get(index, index) if index in self._made else index
            if home not in first:
                first[home], count = count, count + self.planes_of(self.slots[index])
            first[index] = first[home]
        return first, count

    @property
    def planes(self) -> int:
        return self._first_planes[1]

    def place_of(self, slot: Slot) -> range:
        """Return its planes in shared memory."""
        first = self._first_planes[0][slot.index] + slot.offset // slot.dtype.itemsize // self.sites
        return range(first, first + self.planes_of(slot))

    @cached_property
    def reach(self) -> int:
        """The furthest that any one stencil reads."""
        return max(max(step.form.stencil.reach or ()) for step in self.steps)

    @cached_property
    def wraps(self) -> bool:
        stencils = (step.form.stencil for step in self.steps)
        return any(isinstance(one, Window) and not one.mirrors for one in stencils)

    @cached_property
    def halo(self) -> tuple[int, int]:
        """The rows and the columns at each edge of a window that one pass leaves wrong."""
        wrong: dict[int, Reach] = {}
        for step in self.steps:
            each = [
                tuple(map(int.__add__, wrong.get(slot.index, Reach()), reach))
                for slot, reach in step.windows()
            ]
            margin = Reach(*map(max, zip(Reach(), *each, strict=True)))
            wrong |= {slot.index: margin for slot in step.outputs}
        up, down, left, right = map(max, zip(*(wrong[s.index] for s in self.stored), strict=True))
        return max(up, down), max(left, right)

    def with_barriers(self) -> Iterator[tuple[bool, Step]]:
        """Yield each step, after whether it must wait for the other threads.

        A thread has the same sites in every step, so only reads of a neighbour can race.
        """
        written, seen = set[int](), set[int]()
        for k, step in enumerate(self.steps):
            reads = {p for slot, reach in step.windows() if any(reach) for p in self.place_of(slot)}
            writes = {p for slot in step.outputs for p in self.place_of(slot)}
            if waits := bool(not k or reads & written or writes & seen):
                written, seen = set(), set()
            written, seen = written | writes, seen | reads
            yield waits, step


def _index(slot: Slot) -> int:
    return slot.index
