"""The constraint ‖A x − y‖ ≤ ε, in place of a loss."""

from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, Namespace, namespace, smallest_normal
from ..backend.scalars import fused
from ..operators.observation import Observation
from .base import DataFunction, Dual
from .vectors import linear_combination, square


@fused
def _share_beyond(
    xp: Namespace, squared_length: Array, scale: Any, radius: Any, factor: float, tiny: float
) -> Array:
    length = xp.sqrt(squared_length)
    return factor * xp.maximum(length - scale * radius, 0.0) / xp.maximum(length, tiny)


@dataclass(frozen=True, eq=False)
class ResidualBall(DataFunction):
    y: Array
    epsilon: Any

    follows_residual = True
    curvature = 1.0

    @property
    def residual_bound(self) -> Any:
        return self.epsilon

    def start(self, operator: Observation, x: Array) -> Dual:
        return Dual(namespace(x).zeros_like(self.y))

    def dual_step(
        self, operator: Observation, dual: Dual, x: Array, sigma: Any, relaxation: float
    ) -> Dual:
        ahead = linear_combination(dual.v, sigma, operator.misfit(x, self.y))
        share = self._excess(ahead, sigma, relaxation)
        return Dual(linear_combination(dual.v, share, ahead, -relaxation, dual.v))

    def prox_after(self, operator: Observation, x: Array, step: Any) -> Array:
        misfit = operator.misfit(x, self.y)
        return linear_combination(x, self._excess(misfit, 1.0, -1.0), operator.adjoint(misfit))

    def _excess(self, vector: Array, scale: Any, factor: float) -> Any:
        """Return `factor` times the share of `vector` that lies beyond the scaled ball."""
        if not self.epsilon:
            return factor
        size = square(vector)
        return _share_beyond(size, scale, self.epsilon, factor, smallest_normal(size))
