"""Conjugate gradients for (I + Σ factor · KᵀK) x = residual, with no read from the device."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from ..backend.arrays import Array, Namespace, smallest_normal
from ..backend.scalars import fused
from ..functions.vectors import linear_combination, square


class Gram(NamedTuple):
    """The matrix factor · KᵀK."""

    forward: Callable[[Array], Array]
    #: Takes x and v to x + factor · Kᵀv.
    add_adjoint: Callable[[Array, Array], Array]
    factor: float
    #: A bound on K, from which the number of steps is known beforehand.
    norm: float

    @classmethod
    def of(cls, operator: Any, factor: float) -> Self:
        def add_adjoint(x: Array, v: Array) -> Array:
            return linear_combination(x, factor, operator.adjoint(v))

        return cls(operator.forward, add_adjoint, factor, operator.norm)


@fused
def _step_length(
    xp: Namespace, size: Array, tiny: float, energy: Array, *factors_and_squares: Any
) -> tuple[Array, Array, Array]:
    """Return the length of a step, its negative, and the length less one."""
    for factor, value in zip(factors_and_squares[::2], factors_and_squares[1::2], strict=True):
        energy = energy + factor * value
    length = size / xp.maximum(energy, tiny)
    return length, -length, length - 1


@fused
def _ratio(xp: Namespace, size: Array, last: Array, tiny: float) -> Array:
    return size / xp.maximum(last, tiny)


@dataclass(frozen=True, eq=False)
class ConjugateGradients:
    parts: Sequence[Gram]
    #: Enough where the right-hand side is a residual of an outer iteration, and shrinks with it.
    error_left: float = 0.1

    def _steps(self) -> int:
        root = math.sqrt(1 + sum(part.factor * part.norm**2 for part in self.parts))
        return math.ceil(math.log(2 / self.error_left) / math.log1p(2 / max(root - 1, 1e-9)))

    def __call__(self, residual: Array) -> Array:
        x, direction, size = None, residual, square(residual)
        tiny = smallest_normal(size)
        for left in reversed(range(self._steps())):
            images = [(part, part.forward(direction)) for part in self.parts]
            energies = [value for part, image in images for value in (part.factor, square(image))]
            length, back, beyond = _step_length(size, tiny, square(direction), *energies)
            x = (
                linear_combination(direction, beyond, direction)
                if x is None
                else linear_combination(x, length, direction)
            )
            if left:
                product = direction
                for part, image in images:
                    product = part.add_adjoint(product, image)
                residual = linear_combination(residual, back, product)
                last, size = size, square(residual)
                direction = linear_combination(residual, _ratio(size, last, tiny), direction)
        return x
