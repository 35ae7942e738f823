"""The constraint g(L x) ≤ radius, by direct projection.

By Moreau's identity its dual step is that of the penalty λ g, for the multiplier λ whose prox at
v/σ + L x lies on the set's border.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array, Namespace, epsilon, zeros
from ..backend.gradients import detached, is_tracked
from ..backend.scalars import fused, read
from ..operators.analysis import Analysis
from ..prox.ball import block_profile, newton_threshold, sorted_threshold, weighted_level_line
from .base import HIGHEST_LEVEL, Function, Regularizing, scalar_and_map
from .mixed_norm import MixedNorm

_FIRST_WIDENING = 1.05
# From above, a Newton step may land far too low.
_LARGEST_FALL = 4


@fused
def _newton_step(xp: Namespace, intercept: Array, slope: Array, radius: Any, last: Any) -> Array:
    """λ changes little in an iteration, so one step follows it, with no loop and no read."""
    root = (intercept - radius) / xp.where(slope > 0, slope, 1.0)
    return xp.maximum(root, last / _LARGEST_FALL)


class LevelSetDual(NamedTuple):
    v: Array
    #: The last λ, where the search for the next starts.
    multiplier: Any


@dataclass(frozen=True, eq=False)
class LevelSet(Function):
    """For any regularizer's function, of weight one. Brent's method finds λ."""

    function: Regularizing
    radius: Any

    may_constrain = True

    @property
    def level(self) -> Any:
        return self.radius

    def start(self, operator: Analysis, x: Array) -> LevelSetDual:
        return LevelSetDual(zeros(operator.stencil.block_shape, x), 0.0)

    def _penalty(self, operator: Analysis, dual: Any, x: Array, sigma: Any) -> Any:
        from scipy.optimize import brentq  # slow to import

        def excess(multiplier: float) -> Array:
            penalty = self.function.times(multiplier)
            return penalty.shrunk_value(operator, dual.v, x, sigma) - self.radius

        at = functools.cache(lambda multiplier: read(excess(multiplier))[0])
        low = high = read(dual.multiplier)[0] or 1.0
        widening = _FIRST_WIDENING
        while at(high) > 0 and high < HIGHEST_LEVEL:
            low, high, widening = high, high * widening, widening**2
        while at(low) <= 0 and low > 0:
            low, high, widening = low / widening * (widening < HIGHEST_LEVEL), low, widening**2
        if not at(low) > 0 >= at(high):  # the constraint is idle, or no weight is enough
            return self.function.times(low and high)
        root = brentq(at, low, high, xtol=1e-300, rtol=max(8 * epsilon(x), 1e-10), disp=False)
        if any(map(is_tracked, (x, dual.v, self.radius))):  # the implicit function's derivative
            change, step = excess(root), root * epsilon(x) ** (1 / 3)
            slope = (at(root + step) - at(root - step)) / (2 * step)
            root = root - (change - detached(change)) / slope if slope else root
        return self.function.times(root)

    def dual_step(
        self, operator: Analysis, dual: LevelSetDual, x: Array, sigma: Any, relaxation: float
    ) -> LevelSetDual:
        operator, (x,) = operator.applied(x)
        penalty = self._penalty(operator, dual, x, sigma)
        (v,) = penalty.dual_step(operator, dual, x, sigma, relaxation)
        return LevelSetDual(v, penalty.level)

    def fbf_dual_step(
        self, operator: Analysis, dual: LevelSetDual, x: Array, move: Array, gamma: float
    ) -> tuple[LevelSetDual, Array]:
        operator, (x, move) = operator.applied(x, move)
        penalty = self._penalty(operator, dual, x, gamma)
        (v,), v_move = penalty.fbf_dual_step(operator, dual, x, move, gamma)
        return LevelSetDual(v, penalty.level), v_move


@dataclass(frozen=True, eq=False)
class Ball(LevelSet):
    """For a plain ℓ1,p norm, whose λ is the root of a piecewise linear function."""

    function: MixedNorm
    by_sorting: bool

    @property
    def takes_a_step_map(self) -> bool:  # type: ignore[override]
        return not self.by_sorting

    def _penalty(self, operator: Analysis, dual: Any, x: Array, sigma: Any) -> Any:
        if scalar_and_map(sigma)[1] is not None:
            p, last = self.function.p, dual.multiplier
            line = weighted_level_line(operator.stencil, dual.v, x, sigma, last, p=p)
            return MixedNorm(_newton_step(*line, self.radius, last), p)
        p, radius = self.function.p, sigma * self.radius
        profile = block_profile(operator.stencil, x, dual.v, sigma, p=p)
        if self.by_sorting:
            return MixedNorm(sorted_threshold(profile, radius, p), p)
        return MixedNorm(newton_threshold(profile, radius, p, dual.multiplier), p)
