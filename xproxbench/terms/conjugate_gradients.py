"""Conjugate gradients for (I + Σ factor · KᵀK) x = residual, with no read from the device."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from ..backend.arrays import Array
from ..operators.observation import Observation
from ..prox.norms import at_least
from .vectors import combined, square


class Gram(NamedTuple):
    """The matrix factor · KᵀK."""

    forward: Callable[[Array], Array]
    #: Takes x and v to x + factor · Kᵀv.
    add_adjoint: Callable[[Array, Array], Array]
    factor: float
    #: A bound on K, from which the number of steps is known beforehand.
    norm: float

    @classmethod
    def of(cls, operator: Observation, factor: float) -> Self:
        def add_adjoint(x: Array, v: Array) -> Array:
            return combined(x, factor, operator.adjoint(v))

        return cls(operator.misfit, add_adjoint, factor, operator.norm)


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
        for left in reversed(range(self._steps())):
            images = [(part, part.forward(direction)) for part in self.parts]
            energy = sum((part.factor * square(image) for part, image in images), square(direction))
            length = size / at_least(energy, 0.0)
            x = (
                combined(direction, length - 1, direction)
                if x is None
                else combined(x, length, direction)
            )
            if left:
                product = direction
                for part, image in images:
                    product = part.add_adjoint(product, image)
                residual = combined(residual, -length, product)
                last, size = size, square(residual)
                direction = combined(residual, size / at_least(last, 0.0), direction)
        return x
