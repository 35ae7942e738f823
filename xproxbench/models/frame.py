"""The way between the caller's image and the solver's."""

from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, clip, namespace
from ..functions.base import HIGHEST_LEVEL, UNBOUNDED, Bounds
from ..functions.box import PixelBox, between
from ..functions.terms import Term
from ..operators.layout import Layout
from ..operators.observation import Observation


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
    #: Bounds of x for each pixel, in the solver's layout. `bounds` are then the widest of them.
    maps: tuple[Array, Array] | None = None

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
        x = clip(x if self.unit == 1 else x * self.unit, *self.bounds)
        return self.layout.outward(between(x, *self.maps) if self.maps else x)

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

    def box(self) -> list[Term]:
        """Return the term that holds a solver's image within the maps, if there are any."""
        if not self.maps:
            return []
        far = 2 * HIGHEST_LEVEL * self.unit  # as good as infinite, and safe to divide
        low, high = (clip(one, -far, far) if self.unit < 1 else one for one in self.maps)
        low, high = (one / self.unit - self.offset for one in (low, high))
        return [Term(PixelBox(low, high), Observation(), "bounds that are maps")]
