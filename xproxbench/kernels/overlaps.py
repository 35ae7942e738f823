"""The stencil of weighted groups that may overlap. Its C++ twin is in overlaps.h."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..backend.arrays import Array, Shape, namespace, placement, to_device_of
from .stencils import Stencil, padded_to_grid


@dataclass(frozen=True)
class Overlaps(Stencil):
    """A site's block is the box of `window` sites that starts there, wrapping around the borders.

    It lists those sites, then their channels. Each entry is multiplied by its tap, and by `counted`
    at the place that it comes from.
    """

    window: Shape = ()
    #: One for each entry of a block.
    taps: np.ndarray = field(default_factory=lambda: np.empty(0), compare=False)
    #: True for each value of the unknown that the groups include.
    counted: np.ndarray = field(default_factory=lambda: np.empty(0), compare=False)
    _placed: dict[object, tuple[Array, Array]] = field(
        default_factory=dict, compare=False, init=False
    )

    header = "overlaps.h"

    @property
    def depth(self) -> int:
        """The number of groups that a value lies in."""
        return math.prod(self.window)

    @property
    def is_flat(self) -> bool:
        return bool(np.all(self.taps == 1))

    @cached_property
    def faintest_tap(self) -> float:
        return float(self.taps[self.taps > 0].min() / self.taps.max())

    @property
    def block_shape(self) -> Shape:
        return (self.depth * math.prod(self.channels), *self.site_shape)

    @property
    def grid(self) -> Shape:
        return padded_to_grid(self.site_shape)

    @property
    def cpp_type(self) -> str:
        extents = (*padded_to_grid(self.window), math.prod(self.channels))
        return f"Overlaps<{', '.join(map(str, extents))}>"

    @cached_property
    def form(self) -> Stencil:
        return replace(self, taps=np.empty(0), counted=np.empty(0))

    def tables(self, like: Array) -> tuple[Array, Array]:
        if (key := placement(like)[:3]) not in self._placed:
            taps, counted = (to_device_of(t.ravel(), like) for t in (self.taps, self.counted))
            self._placed[key] = taps, counted
        return self._placed[key]

    def _factors(self, like: Array) -> tuple[Array, Array]:
        xp, (taps, counted) = namespace(like), self.tables(like)
        taps = xp.reshape(taps, (self.depth, *self.channels, *[1] * len(self.site_shape)))
        return taps, xp.reshape(counted, self.pixel_shape)

    def _rolled(self, x: Array, shift: Shape) -> Array:
        axes = tuple(range(len(self.channels), x.ndim))
        return namespace(x).roll(x, shift, axis=axes) if any(shift) else x

    def weights(self, like: Array) -> Array:
        """Return the factor of each entry of each block."""
        return self.forward(self._factors(like)[1])

    def forward(self, x: Array) -> Array:
        xp, (taps, counted) = namespace(x), self._factors(x)
        x = counted * x
        blocks = xp.stack([self._rolled(x, tuple(-k for k in s)) for s in np.ndindex(self.window)])
        blocks *= taps
        return xp.reshape(blocks, self.block_shape)

    def adjoint(self, v: Array) -> Array:
        xp, (taps, counted) = namespace(v), self._factors(v)
        blocks = xp.reshape(v, (self.depth, *self.pixel_shape))
        parts = (
            self._rolled(taps[k, ...] * blocks[k, ...], shift)
            for k, shift in enumerate(np.ndindex(self.window))
        )
        x = next(parts)
        for part in parts:
            x += part
        return counted * x
