"""The constraint that an unknown on a padded grid is an image, within bounds, and its margins."""

from dataclasses import dataclass
from typing import Any, Self

from ..backend.arrays import Array, clip, namespace, zeros
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar
from ..kernels.stencils import Stencil, each_value
from ..operators.padding import Padding
from .base import Bounds, Dual, Function
from .vectors import linear_combination


@kernel("bounds.h")
def clipped_mean(
    stencil: Stencil, sums: Pixels, shares: Pixels, low: Scalar, high: Scalar
) -> Pixels:
    """It is zero where the share is."""
    return namespace(sums).where(shares > 0, clip(shares * sums, low, high), 0.0)


@dataclass(frozen=True, eq=False)
class Margins(Function):
    padding: Padding
    #: One over the number of places that hold each pixel, and zero beyond the image.
    shares: Array
    bounds: Bounds

    may_constrain = True

    @classmethod
    def of(cls, padding: Padding, bounds: Bounds, like: Array) -> Self:
        return cls(
            padding, padding.padded(1 / padding.folded(zeros(padding.grid, like) + 1)), bounds
        )

    def _projected(self, spent: Array) -> Array:
        sums = self.padding.with_margins_added(spent)
        mean = clipped_mean(each_value(sums), sums, self.shares, *self.bounds)
        return self.padding.with_margins(mean)

    def dual_step(self, operator: Any, dual: Dual, x: Array, sigma: Any, relaxation: float) -> Dual:
        nearest, step = (
            self._projected(linear_combination(x, 1 / sigma, dual.v)),
            float(relaxation) * sigma,
        )
        return Dual(linear_combination(dual.v, step, linear_combination(x, -1.0, nearest)))
