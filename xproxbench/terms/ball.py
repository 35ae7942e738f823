"""The constraint Σᵢ ‖(L x)ᵢ‖ₚ ≤ radius, by direct projection.

By Moreau's identity its dual step is a penalty's, at the weight that projects v + σ L x on
the ball of radius σ · radius.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array, zeros
from ..kernels.stencils import Stencil
from ..prox.ball import block_profile, newton_threshold, sorted_threshold
from ..regularizers.base import Analysis
from .penalty import dual_ascent, fbf_ascent


class BallDual(NamedTuple):
    v: Array
    #: The last projection's threshold, where Newton's method starts the next.
    weight: Any


@dataclass(frozen=True)
class Ball:
    analysis: Analysis
    radius: float
    by_sorting: bool

    def start(self, x: Array) -> BallDual:
        return BallDual(zeros(self.analysis.stencil.block_shape, x), 0.0)

    def _weight(self, stencil: Stencil, dual: BallDual, x: Array, sigma: Any) -> Any:
        p = self.analysis.p
        profile = block_profile(stencil, x, dual.v, sigma, p=p)
        if self.by_sorting:
            return sorted_threshold(profile, sigma * self.radius, p)
        return newton_threshold(profile, sigma * self.radius, p, guess=dual.weight)

    def ascend(self, dual: BallDual, x: Array, sigma: Any, relaxation: float) -> BallDual:
        stencil, (x,) = self.analysis.operands(x)
        weight = self._weight(stencil, dual, x, sigma)
        v = dual_ascent(stencil, dual.v, x, sigma, weight, relaxation, p=self.analysis.p)
        return BallDual(v, weight)

    def fbf_ascend(
        self, dual: BallDual, x: Array, move: Array, gamma: float
    ) -> tuple[BallDual, Array]:
        stencil, (x, move) = self.analysis.operands(x, move)
        weight = self._weight(stencil, dual, x, gamma)
        v, v_move = fbf_ascent(stencil, dual.v, x, move, gamma, weight, p=self.analysis.p)
        return BallDual(v, weight), v_move
