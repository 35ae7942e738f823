"""The functions g(D z) of equilibrated terms, where D is diagonal."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ..backend.arrays import Array
from .base import DataFunction, Function
from .fit import Fit
from .windowed import MOST_NEWTON_STEPS, ellipsoid_ascent


class RescaledDual(NamedTuple):
    """Its own type keeps a warm start from taking it for the dual of g."""

    v: Array


@dataclass(frozen=True, eq=False)
class Rescaled(DataFunction):
    """A loss, for the `lengths` of its operator's rows."""

    fit: Fit
    lengths: Array

    @property
    def level(self) -> float:
        return self.fit.level

    @property
    def curvature(self) -> float:
        return self.fit.curvature

    @cached_property
    def _weighted(self) -> Fit:
        squares, weights = self.lengths**2, self.fit.weights
        return replace(self.fit, weights=squares if weights is None else squares * weights)

    def prox_residual(self, z: Array, step: Any) -> Array:
        return self._weighted.prox_residual(self.lengths * z, step) / self.lengths

    def dual_step(self, operator: Any, dual: Any, x: Array, sigma: Any, relaxation: float) -> Any:
        return RescaledDual(super().dual_step(operator, dual, x, sigma, relaxation).v)


@dataclass(frozen=True, eq=False)
class NormOfVoxels(Function):
    """weight · Σᵢ ‖D zᵢ‖₂, where D holds the factors of its operator's stencil."""

    weight: Any

    @property
    def level(self) -> Any:
        return self.weight

    def dual_step(self, operator: Any, dual: Any, x: Array, sigma: Any, relaxation: float) -> Any:
        operands = dual.v, operator.read(x), sigma, self.weight, relaxation
        return RescaledDual(ellipsoid_ascent(operator.stencil, *operands, steps=MOST_NEWTON_STEPS))
