"""TGV's stencil: (58) of Deledalle et al. (2019), for any axes. Its twin is second_order.h."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from ..backend.arrays import Array, Shape, along, at, namespace, zeros
from .stencils import Stencil, padded_to_grid


@dataclass(frozen=True)
class SecondOrder(Stencil):
    """(x, z) ↦ (D x − ζ z, E z), where E is the symmetrised derivative, made of B = −Dᵀ.

    A pixel lists the image, then one slope an axis, in units of `slope_unit`. A block lists
    Dₐx − ζ zₐ, then Bₐzₐ, then (Bₐz_b + B_b zₐ)/√2 for a < b. Channels vary fastest in both.
    """

    zeta: float = 0.0
    slope_unit: float = 1.0
    #: What multiplies each axis's differences, or () for ones.
    factors: tuple[float, ...] = ()

    header = "second_order.h"
    has_auxiliary = True
    row_reach = 1

    @property
    def _entries(self) -> int:
        return self.axes * (self.axes + 3) // 2

    @property
    def pixel_shape(self) -> Shape:
        return (1 + self.axes, *self.image_shape)

    @property
    def block_shape(self) -> Shape:
        return (self._entries * math.prod(self.channels), *self.site_shape)

    @property
    def first_part(self) -> int:
        return self.axes * math.prod(self.channels)

    @property
    def grid(self) -> Shape:
        return padded_to_grid(self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"SecondOrder<{self.axes}, {math.prod(self.channels)}>"

    @cached_property
    def form(self) -> Stencil:
        return replace(self, zeta=0.0, slope_unit=1.0, factors=())

    def tables(self, like: Array) -> tuple[Array, ...]:
        return self._constants((self.zeta, self.slope_unit, *self._gains), like)

    @property
    def _gains(self) -> tuple[float, ...]:
        return self.factors or (1.0,) * self.axes

    def _cuts(self, axis: int) -> tuple[tuple[object, ...], tuple[object, ...]]:
        axis += len(self.channels) + self.batch
        return along(axis, slice(None, -1)), along(axis, slice(1, None))

    def _derivatives(self) -> Iterator[tuple[int, int, int, float]]:
        """Yield each term of E: its entry in a block, its slope, its axis and its factor."""
        for axis in range(self.axes):
            yield self.axes + axis, axis, axis, self.slope_unit * self._gains[axis]
        pairs = itertools.combinations(range(self.axes), 2)
        for entry, pair in enumerate(pairs, 2 * self.axes):
            for slope, axis in (pair, pair[::-1]):
                yield entry, slope, axis, self.slope_unit * self._gains[axis] * math.sqrt(0.5)

    def forward(self, x: Array) -> Array:
        blocks = zeros((self._entries, *self.image_shape), x)
        coupled = (-self.zeta * self.slope_unit) * x[1:, ...]
        blocks = at(blocks, along(0, slice(self.axes))).set(coupled)
        for axis, gain in enumerate(self._gains):
            here, after = self._cuts(axis)
            blocks = at(blocks, (axis, *here)).add(gain * (x[(0, *after)] - x[(0, *here)]))
        for entry, slope, axis, factor in self._derivatives():
            here, after = self._cuts(axis)
            inside = factor * x[(1 + slope, *here)]
            blocks = at(blocks, (entry, *here)).add(inside)
            blocks = at(blocks, (entry, *after)).subtract(inside)
        return namespace(x).reshape(blocks, self.block_shape)

    def adjoint(self, v: Array) -> Array:
        blocks = namespace(v).reshape(v, (self._entries, *self.image_shape))
        x = zeros(self.pixel_shape, v)
        coupled = (-self.zeta * self.slope_unit) * blocks[: self.axes, ...]
        x = at(x, along(0, slice(1, None))).set(coupled)
        for axis, gain in enumerate(self._gains):
            here, after = self._cuts(axis)
            inside = gain * blocks[(axis, *here)]
            x = at(at(x, (0, *here)).subtract(inside), (0, *after)).add(inside)
        for entry, slope, axis, factor in self._derivatives():
            here, after = self._cuts(axis)
            x = at(x, (1 + slope, *here)).subtract(
                factor * (blocks[(entry, *after)] - blocks[(entry, *here)])
            )
        return x
