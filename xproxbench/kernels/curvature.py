"""Second differences. Their C++ twins are in curvature.h."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..backend.arrays import Array, Shape, at, namespace, zeros
from .stencils import Differences, Stencil, padded_to_grid

_BEFORE, _AFTER = slice(None, -1), slice(1, None)
_CENTRAL = ((slice(None, -2), 1.0), (slice(1, -1), -2.0), (slice(2, None), 1.0))
_FORWARD = ((_BEFORE, -1.0), (_AFTER, 1.0))


@dataclass(frozen=True)
class _Curvature(Stencil):
    #: What multiplies each axis's first differences, or () for ones.
    factors: tuple[float, ...] = ()

    header = "curvature.h"
    row_reach = 1

    @property
    def grid(self) -> Shape:
        return padded_to_grid(self.site_shape)

    @property
    def _cpp_arguments(self) -> str:
        return f"<{self.axes}, {math.prod(self.channels)}, {str(bool(self.factors)).lower()}>"

    def tables(self, like: Array) -> tuple[Array, ...]:
        return self._constants(self.factors, like) if self.factors else ()


@dataclass(frozen=True)
class SecondDifferences(_Curvature):
    """The Hessian's entries: those on the diagonal, then √2 times those above it.

    The first are central and the others forward. Each is zero where it would cross a border, so
    a ramp has none. Channels vary fastest.
    """

    @property
    def _entries(self) -> int:
        return self.axes * (self.axes + 1) // 2

    @property
    def block_shape(self) -> Shape:
        return (self._entries * math.prod(self.channels), *self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"SecondDifferences{self._cpp_arguments}"

    def _taps(self) -> Iterator[tuple[tuple[object, ...], tuple[object, ...], float]]:
        """Yield the part of the blocks, the part of the image that adds to it, and its factor."""

        def part(cuts: dict[int, slice]) -> tuple[object, ...]:
            return (..., *(cuts.get(axis, slice(None)) for axis in range(self.axes)))

        extents, gains = self.site_shape[self.batch :], self.factors or (1.0,) * self.axes
        for axis in range(self.axes):
            for cut, factor in _CENTRAL * (extents[axis] > 2):
                yield (
                    (axis, *part({axis: slice(1, -1)})),
                    part({axis: cut}),
                    factor * gains[axis] ** 2,
                )
        for entry, (a, b) in enumerate(itertools.combinations(range(self.axes), 2), self.axes):
            for (one, sign), (other, other_sign) in itertools.product(_FORWARD, _FORWARD):
                target = (entry, *part({a: _BEFORE, b: _BEFORE}))
                yield (
                    target,
                    part({a: one, b: other}),
                    math.sqrt(2) * gains[a] * gains[b] * sign * other_sign,
                )

    def forward(self, x: Array) -> Array:
        blocks = zeros((self._entries, *self.image_shape), x)
        for target, source, factor in self._taps():
            blocks = at(blocks, target).add(factor * x[source])
        return namespace(x).reshape(blocks, self.block_shape)

    def adjoint(self, v: Array) -> Array:
        blocks = namespace(v).reshape(v, (self._entries, *self.image_shape))
        x = zeros(self.image_shape, v)
        for target, source, factor in self._taps():
            x = at(x, source).add(factor * blocks[target])
        return x


@dataclass(frozen=True)
class Laplacian(_Curvature):
    """−∇ᵀ∇, which mirrors the image at its borders. It is its own adjoint."""

    @property
    def block_shape(self) -> Shape:
        return (math.prod(self.channels), *self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"Laplacian{self._cpp_arguments}"

    def forward(self, x: Array) -> Array:
        gradient = Differences(self.site_shape, self.channels, self.factors, batch=self.batch)
        return namespace(x).reshape(-gradient.adjoint(gradient.forward(x)), self.block_shape)

    def adjoint(self, v: Array) -> Array:
        xp = namespace(v)
        return xp.reshape(self.forward(xp.reshape(v, self.image_shape)), self.image_shape)
