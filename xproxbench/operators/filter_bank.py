"""One level of a periodic wavelet transform, along one axis whose extent is even."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from ..backend.arrays import Array, Shape, along, at, copied, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Role
from ..kernels.stencils import LONGEST_BLOCK, Stencil

#: The low-pass filter, and the high-pass one.
Filters: TypeAlias = Annotated[Array, Role(lambda stencil, _: (2, stencil.taps), is_copied=True)]


@dataclass(frozen=True)
class Pairs(Stencil):
    """A site is a pair of samples along `axis`. Its C++ twin is in filter_bank.h."""

    axis: int = 0
    taps: int = 2

    header = "filter_bank.h"

    @classmethod
    @functools.lru_cache(maxsize=256)
    def of(cls, shape: Shape, axis: int, taps: int) -> "Pairs":
        return cls((*shape[:axis], shape[axis] // 2, *shape[axis + 1 :]), (), axis, taps)

    @property
    def image_shape(self) -> Shape:
        return tuple(2 * n if k == self.axis else n for k, n in enumerate(self.site_shape))

    @property
    def _is_along_rows(self) -> bool:
        return self.axis == len(self.site_shape) - 1

    @property
    def grid(self) -> Shape:
        shape, axis = self.site_shape, self.axis
        around = math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])
        return (1, *around[:2]) if self._is_along_rows else around

    @property
    def cpp_type(self) -> str:
        return f"Pairs<{self.taps}, {1 + self._is_along_rows}>"

    def _unrolls(self) -> bool:
        """The twin wraps around the axis only once."""
        return self.taps <= min(LONGEST_BLOCK, 4 * self.site_shape[self.axis])


@kernel("filter_bank.h")
def wavelet_split(stencil: Pairs, x: Pixels, filters: Filters) -> Pixels:
    """Return the coarse half, and then the details."""
    xp, axis, taps, half = namespace(x), stencil.axis, stencil.taps, x.shape[stencil.axis] // 2
    wrapped = _wrapped(x, axis, 1 - taps // 2, 2 * half + taps - 2)
    # Copied, for unit strides.
    phases = [copied(part(wrapped, axis, phase, None, 2)) for phase in (0, 1)]
    shifted = [part(phases[k % 2], axis, k // 2, k // 2 + half) for k in range(taps)]
    bands = [_sum([(filters[band, k], shifted[k]) for k in range(taps)]) for band in (0, 1)]
    return xp.concat(bands, axis=axis)


@kernel("filter_bank.h")
def wavelet_merge(stencil: Pairs, y: Pixels, filters: Filters) -> Pixels:
    axis, taps, half = stencil.axis, stencil.taps, y.shape[stencil.axis] // 2
    x, reach = namespace(y).empty_like(y), taps // 4
    bands = [
        _wrapped(part(y, axis, start, start + half), axis, -reach, half + 2 * reach)
        for start in (0, half)
    ]
    for phase in (0, 1):
        # Tap k of coefficient i reaches sample 2 i + k + 1 − taps/2.
        lead = phase + taps // 2 - 1
        starts = {k: reach + (lead - k) // 2 for k in range(lead % 2, taps, 2)}
        products = [
            (filters[band, k], part(bands[band], axis, start, start + half))
            for band in (0, 1)
            for k, start in starts.items()
        ]
        x = at(x, along(axis, slice(phase, None, 2))).set(_sum(products))
    return x


def part(x: Array, axis: int, *bounds: Any) -> Array:
    return x[along(axis, slice(*bounds))]


def _wrapped(x: Array, axis: int, start: int, count: int) -> Array:
    """Return `count` samples of the periodic extension of `x`, from `start` on."""
    extent, pieces = x.shape[axis], []
    while count:
        start %= extent
        length = min(count, extent - start)
        pieces.append(part(x, axis, start, start + length))
        start, count = start + length, count - length
    return namespace(x).concat(pieces, axis=axis)


def _sum(products: list[tuple[Array, Array]]) -> Array:
    result = products[0][0] * products[0][1]
    for weight, array in products[1:]:
        result += weight * array
    return result
