"""The constraint ‖A x − y‖ ≤ ε, in place of the squared error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..backend.arrays import Array, namespace
from ..kernels.stencils import Stencil
from ..prox.norms import at_least
from .least_squares import UNBOUNDED, LeastSquares
from .vectors import combined, distance


@dataclass(frozen=True, eq=False)
class Residual(LeastSquares):
    """Its projection is exact if the operator's rows are orthonormal. Otherwise it is dualised."""

    epsilon: float

    @property
    def is_denoising(self) -> bool:
        return False

    @property
    def is_constraint(self) -> bool:
        return True

    @cached_property
    def is_dualised(self) -> bool:
        return not self.operator.has_orthonormal_rows or self.bounds != UNBOUNDED

    def _excess(self, vector: Array, radius: Any) -> Array:
        """Return the share of `vector` that lies beyond the ball, with no read from the device."""
        length = distance(vector)
        return namespace(length).maximum(length - radius, 0.0) / at_least(length, 0.0)

    def ascend(self, q: Array | None, x: Array, sigma: Any, relaxation: float) -> Array | None:
        if q is None:
            return None
        ahead = combined(q, sigma, self.operator.misfit(x, self.y))
        share = self._excess(ahead, sigma * self.epsilon) if self.epsilon else 1.0
        return combined(q, relaxation * share, ahead, -relaxation, q)

    def prox(self, point: Array, tau: Any) -> Array:
        misfit = self.operator.misfit(point, self.y)
        share = self._excess(misfit, self.epsilon) if self.epsilon else 1.0
        return combined(point, -share, self.operator.adjoint(misfit))

    def descend(
        self, stencil: Stencil, x: Array, v: Array, q: Array | None, *steps: Any
    ) -> tuple[Array, Array]:
        method = self._descend_unfused if q is None else super().descend
        return method(stencil, x, v, q, *steps)
