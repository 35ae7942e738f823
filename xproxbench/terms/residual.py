"""The constraint ‖A x − y‖ ≤ ε, in place of the squared error."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..backend.arrays import Array, Namespace, smallest_normal
from ..backend.scalars import fused
from ..kernels.stencils import Stencil
from .least_squares import UNBOUNDED, LeastSquares
from .vectors import combined, square


@fused
def _share_beyond(
    xp: Namespace, squared_length: Array, scale: Any, radius: Any, factor: float, tiny: float
) -> Array:
    length = xp.sqrt(squared_length)
    return factor * xp.maximum(length - scale * radius, 0.0) / xp.maximum(length, tiny)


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

    def ascend(self, q: Array | None, x: Array, sigma: Any, relaxation: float) -> Array | None:
        if q is None:
            return None
        ahead = combined(q, sigma, self.operator.misfit(x, self.y))
        return combined(q, self._excess(ahead, sigma, relaxation), ahead, -relaxation, q)

    def prox(self, point: Array, tau: Any) -> Array:
        misfit = self.operator.misfit(point, self.y)
        return combined(point, self._excess(misfit, 1.0, -1.0), self.operator.adjoint(misfit))

    def _excess(self, vector: Array, scale: Any, factor: float) -> Any:
        """Return `factor` times the share of `vector` that lies beyond the scaled ball."""
        if not self.epsilon:
            return factor
        size = square(vector)
        return _share_beyond(size, scale, self.epsilon, factor, smallest_normal(size))

    def descend(
        self, stencil: Stencil, x: Array, v: Array, q: Array | None, *steps: Any
    ) -> tuple[Array, Array]:
        method = self._descend_unfused if q is None else super().descend
        return method(stencil, x, v, q, *steps)
