"""Products of operators."""

from collections.abc import Sequence
from typing import Any, Self

from ..backend.arrays import Array
from ..backend.containers import Axes
from .base import Operator
from .foreign import Foreign


class Composition(Operator):
    """`factors[0] @ factors[1] @ ...`: the last factor acts first."""

    def __init__(self, factors: Sequence[Operator]) -> None:
        self._factors = tuple(factors)
        self._has_orthonormal_rows = all(f._has_orthonormal_rows for f in factors)
        self._has_orthonormal_columns = all(f._has_orthonormal_columns for f in factors)

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        return type(self)([factor._defaulting_to(channel_axis) for factor in self._factors])

    def _forward(self, x: Array) -> Array:
        for factor in reversed(self._factors):
            x = factor._forward(x)
        return x

    def _adjoint(self, y: Array) -> Array:
        for factor in self._factors:
            y = factor._adjoint(y)
        return y

    def _axes_after(self, axes: Axes) -> Axes:
        for factor in reversed(self._factors):
            axes = factor._axes_after(axes)
        return axes

    def _axes_before(self, axes: Axes) -> Axes:
        for factor in self._factors:
            axes = factor._axes_before(axes)
        return axes

    def _norm(self, x: Array) -> float:
        bound = 1.0
        for factor in reversed(self._factors):
            bound *= factor._norm(x)
            x = factor._forward(x)
        return bound


def factors_of(operator: Any) -> tuple[Operator, ...]:
    if isinstance(operator, Composition):
        return operator._factors
    return (operator if isinstance(operator, Operator) else Foreign(operator),)
