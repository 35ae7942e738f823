"""The way between the caller's image and the solver's."""

import math
from dataclasses import dataclass
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, clip, namespace
from ..functions.base import HIGHEST_LEVEL, UNBOUNDED, Bounds
from ..operators.layout import Layout


@dataclass(frozen=True, eq=False)
class Frame:
    """A solver's image z has this layout, and stands for x = unit · (z + offset).

    A constant that the regularizer ignores is taken out: float32 then spends its digits on the
    detail. The unit is a power of two, and is 1 unless squares would leave the dtype's range.
    """

    layout: Layout
    #: Those of x.
    bounds: Bounds = UNBOUNDED
    #: A number, or an array with one for each image of a batch.
    offset: Any = 0.0
    unit: float = 1.0

    def level(self, value: Any) -> Any:
        """Return a value in the solver's unit."""
        return min(value / self.unit, HIGHEST_LEVEL)

    def scaled(self, value: Any, power: int) -> Any:
        """Return `value` times this power of the unit, which may overflow to infinity."""
        for _ in range(abs(power)):
            value = value * self.unit if power > 0 else value / self.unit
        return value

    def image(self, z: Array) -> Array:
        """Return a new array with the caller's image."""
        return self.finished(z + self.offset)

    def finished(self, x: Array) -> Array:
        return self.layout.outward(clip(x if self.unit == 1 else x * self.unit, *self.bounds))

    def inward(self, x: Array) -> Array:
        return self.layout.inward(x if self.unit == 1 else x / self.unit) - self.offset

    def inner_bounds(self, like: Array) -> Bounds:
        if self.bounds == UNBOUNDED:
            return UNBOUNDED
        largest = float(namespace(like).finfo(like.dtype).max)
        low, high = (
            value if abs(value) < largest else UNBOUNDED[bool(value > 0)]
            for value in (bound / self.unit - self.offset for bound in self.bounds)
        )
        return low, high


def checked_bounds(
    bounds: Any, y: Array, is_of_counts: bool = False, is_complex: bool = False
) -> Bounds:
    if bounds is None and not is_of_counts:
        return UNBOUNDED
    try:
        given = dict(zip(UNBOUNDED, (None, None) if bounds is None else bounds, strict=True))
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (low, high), got {bounds!r}") from None
    low, high = (
        default if value is None else checks.number(value, "bounds", infinite=True)
        for default, value in given.items()
    )
    largest = float(namespace(y).finfo(y.dtype).max)
    if low > high or low > largest or high < -largest:
        raise ValueError(f"bounds {bounds!r} hold no value of dtype {y.dtype}")
    if is_of_counts and high <= 0:
        raise ValueError(f"bounds {bounds!r} hold no positive value, which counts need")
    if is_complex and (low >= -largest or high <= largest):
        raise ValueError("bounds are for real images, but this one is complex")
    low = max(low, 0.0) if is_of_counts else low
    return low if low >= -largest else -math.inf, high if high <= largest else math.inf
