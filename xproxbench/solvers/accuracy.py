"""The distance from the minimiser that `tol` allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..backend.arrays import Array, epsilon, smallest_normal
from ..backend.scalars import read_each
from ..functions.vectors import from_moments, moments


@dataclass(frozen=True, eq=False)
class Accuracy:
    """It is relative to the image's distance from its mean.

    That is never more than its norm, and neither a scale nor an added constant changes it.
    """

    tol: float
    #: What was subtracted from the image before solving.
    offset: float
    #: The spread of the data's own image. A tenth of it stands in when the minimiser is flatter.
    data_spread: float
    #: The image's number of values, and the spacing of its dtype at 1 and near 0.
    count: int
    epsilon: float
    tiny: float
    #: The stencil of the batch that the image is in, whose sums are then one for each image.
    batch: Any = None

    @classmethod
    def each(
        cls, tol: float, offsets: Sequence[float], guess: Array, batch: Any = None, rows: Any = None
    ) -> list[Self]:
        """`rows` are each image's moments, if they have been read."""
        count, spacing = (
            math.prod(guess.shape) // len(offsets),
            (epsilon(guess), smallest_normal(guess)),
        )
        return [
            cls(tol, offset, from_moments(first, second, count, 0.0)[0], count, *spacing, batch)
            for offset, (first, second) in zip(
                offsets, rows or read_each(*moments(guess, None, batch)), strict=True
            )
        ]

    def kept(self, x: Array) -> Array:
        """Return `x`, to be the `last` of a later test."""
        return x

    def sums(self, x: Array, last: Array | None = None) -> Sequence[Array]:
        """Return Σx and Σx², and then ‖x − last‖² if there is a `last`."""
        return moments(x, last, self.batch)

    def allowed(self, first: float, second: float) -> float:
        """Take the values of the first two sums."""
        spread, length = from_moments(first, second, self.count, self.offset)
        scale = min(max(spread, 0.1 * self.data_spread), length)
        return max(self.tol * scale, self.epsilon * (length + 4 * self.data_spread) + self.tiny)
