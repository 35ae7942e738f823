"""The sum of squares ½‖A x − y‖², and its gradient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..backend.arrays import Array
from ..operators.observation import Observation
from .vectors import linear_combination, square


@dataclass(frozen=True, eq=False)
class LeastSquares:
    operator: Observation
    y: Array
    #: Whether the operator's `keep` holds each square's weight, and not only zeros and ones.
    is_weighted: bool = False

    @property
    def lipschitz(self) -> float:
        return self.operator.norm**2

    @cached_property
    def back_projection(self) -> Array:
        return self.operator.adjoint(self.y)

    def first_guess(self) -> Array:
        image = self.operator.adjoint(self.y)
        return image if self.operator.norm == 1 else image / self.lipschitz

    def squared_misfit(self, x: Array) -> Array:
        if self.operator.is_identity:
            return square(x, self.y)
        return square(self.operator.misfit(x, self.y))

    def gradient(self, x: Array) -> Array:
        return self.operator.adjoint(self.operator.misfit(x, self.y))

    def gradient_step(self, x: Array, step: Any) -> Array:
        if self.operator.is_identity:
            return linear_combination(x, -step, x, step, self.y)
        return linear_combination(x, -step, self.gradient(x))

    def gradient_change(self, move: Array) -> Array:
        """Return what the gradient gains over `move`."""
        return self.operator.adjoint(self.operator.misfit(move))
