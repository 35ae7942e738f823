"""Functions that a user gives by their prox or their projection."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from ..backend.arrays import Array, Shape, zeros
from ..backend.scalars import read
from ..prox.epigraph import halfspace_shift
from .base import Function, relax
from .epigraph import EPIGRAPH_STEP

FOREIGN_RESULT = "the result of a prox or a projection in terms"


@dataclass(frozen=True, eq=False)
class _OnFloatSteps(Function):
    _last: list[Any] = field(default_factory=lambda: [None, None], init=False)

    may_constrain = is_foreign = True

    def _float(self, step: Any) -> float:
        """A step seldom changes, so the device is seldom read."""
        if step is not self._last[0]:
            self._last[:] = step, step if isinstance(step, float) else read(step)[0]
        if math.isnan(self._last[1]):
            raise ValueError(f"{FOREIGN_RESULT} holds NaN or infinity")
        return float(self._last[1])


@dataclass(frozen=True, eq=False)
class GivenByProx(_OnFloatSteps):
    given: Callable[[Array, float], Array]
    weight: float = 1.0

    def times(self, factor: float) -> Self:
        return replace(self, weight=factor * self.weight)

    def prox(self, z: Array, step: float) -> Array:
        return self.given(z, self.weight * step)

    def prox_conjugate(self, z: Array, step: Any) -> Array:
        step = self._float(step)
        return z - step * self.prox(z / step, 1 / step)


class GivenEpigraphDual(NamedTuple):
    v: Array
    #: The epigraph variables, and their duals.
    zeta: Array
    nu: Array


@dataclass(frozen=True, eq=False)
class GivenByEpigraph(_OnFloatSteps):
    """Σᵢ h(zᵢ) ≤ bound, where `project(z, zeta)` projects on the epigraphs of h.

    Its steps are those of `Epigraph`, unfused.
    """

    project: Callable[[Array, Array], tuple[Array, Array]]
    bound: float
    zeta_shape: Shape

    def start(self, operator: Any, x: Array) -> GivenEpigraphDual:
        flat = zeros(self.zeta_shape, x)
        return GivenEpigraphDual(super().start(operator, x).v, flat, flat)

    def _drop(self, dual: GivenEpigraphDual, step: float) -> Array:
        return step * dual.nu + halfspace_shift(dual.zeta - step * dual.nu, self.bound)

    def _conjugate_prox(self, v: Array, nu: Array, sigma: float) -> tuple[Array, Array]:
        inside, level = self.project(v / sigma, nu / sigma)
        return v - sigma * inside, nu - sigma * level

    def dual_step(
        self, operator: Any, dual: GivenEpigraphDual, x: Array, sigma: Any, relaxation: float
    ) -> GivenEpigraphDual:
        (v, zeta, nu), sigma, relaxation = dual, self._float(sigma), float(relaxation)
        drop = self._drop(dual, EPIGRAPH_STEP / sigma)
        ahead = v + sigma * operator.forward(x), nu + sigma * (zeta - 2 * drop)
        a, alpha = self._conjugate_prox(*ahead, sigma)
        return GivenEpigraphDual(
            relax(v, a, relaxation), zeta - relaxation * drop, relax(nu, alpha, relaxation)
        )

    def fbf_dual_step(
        self, operator: Any, dual: GivenEpigraphDual, x: Array, move: Array, gamma: float
    ) -> tuple[GivenEpigraphDual, Array]:
        (v, zeta, nu), drop = dual, self._drop(dual, gamma)
        a, alpha = self._conjugate_prox(v + gamma * operator.forward(x), nu + gamma * zeta, gamma)
        zeta, nu = zeta - drop - gamma * (alpha - nu), alpha - gamma * drop
        return GivenEpigraphDual(a + gamma * operator.forward(move), zeta, nu), a - v
