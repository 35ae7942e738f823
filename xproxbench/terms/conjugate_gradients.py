"""Conjugate gradients for (I + factor · KᵀK) x = residual, with no read from the device."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..backend.arrays import Array
from ..kernels.stencils import each_value
from ..prox.norms import at_least
from .forward_backward import adjoint_step
from .measures import squared_distance

# A right-hand side is a residual of the outer iteration, so the error shrinks with it.
_ERROR_LEFT = 0.1


def combined(x: Array, a: Array | float, y: Array, b: float = 0.0, z: Array = None) -> Array:
    """Return x + a y + b z in one pass."""
    return adjoint_step(each_value(x), x, y, z, -a, -b)


def _square(x: Array) -> Array:
    return squared_distance(each_value(x), x, None)


@dataclass(frozen=True, eq=False)
class ConjugateGradients:
    forward: Callable[[Array], Array]
    #: Takes x and v to x + factor · Kᵀv.
    add_adjoint: Callable[[Array, Array], Array]
    factor: float
    #: A bound on K, from which the number of steps is known beforehand.
    norm: float

    def _steps(self) -> int:
        root = math.sqrt(1 + self.factor * self.norm**2)
        return math.ceil(math.log(2 / _ERROR_LEFT) / math.log1p(2 / max(root - 1, 1e-9)))

    def __call__(self, residual: Array) -> Array:
        x, direction, size = None, residual, _square(residual)
        for left in reversed(range(self._steps())):
            image = self.forward(direction)
            length = size / at_least(_square(direction) + self.factor * _square(image), 0.0)
            x = (
                combined(direction, length - 1, direction)
                if x is None
                else combined(x, length, direction)
            )
            if left:
                residual = combined(residual, -length, self.add_adjoint(direction, image))
                last, size = size, _square(residual)
                direction = combined(residual, size / at_least(last, 0.0), direction)
        return x
