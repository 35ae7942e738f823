"""The penalty weight · Σᵢ ‖(L x)ᵢ‖ₚ."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array, zeros
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar
from ..kernels.stencils import Stencil
from ..prox.norms import dual_ball_projection, onto_dual_ball
from ..regularizers.base import Analysis
from .base import relax


@kernel("primal_dual.h")
def dual_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    sigma: Scalar,
    weight: Scalar,
    relaxation: Scalar,
    *,
    p: float,
) -> Blocks:
    target = dual_ball_projection.definition(stencil, v + sigma * stencil.forward(x), weight, p=p)
    return relax(v, target, relaxation)


@kernel("forward_backward.h")
def fbf_ascent(
    stencil: Stencil, v: Blocks, x: Pixels, move: Pixels, gamma: Scalar, weight: Scalar, *, p: float
) -> tuple[Blocks, Blocks]:
    trial = onto_dual_ball(v + gamma * stencil.forward(x), weight, p)
    return trial + gamma * stencil.forward(move), trial - v


class BlockDual(NamedTuple):
    v: Array


@dataclass(frozen=True)
class Penalty:
    analysis: Analysis
    weight: float

    def start(self, x: Array) -> BlockDual:
        return BlockDual(zeros(self.analysis.stencil.block_shape, x))

    def ascend(self, dual: BlockDual, x: Array, sigma: Any, relaxation: float) -> BlockDual:
        stencil, p = self.analysis.stencil, self.analysis.p
        return BlockDual(dual_ascent(stencil, dual.v, x, sigma, self.weight, relaxation, p=p))

    def fbf_ascend(
        self, dual: BlockDual, x: Array, move: Array, gamma: float
    ) -> tuple[BlockDual, Array]:
        stencil, p = self.analysis.stencil, self.analysis.p
        v, v_move = fbf_ascent(stencil, dual.v, x, move, gamma, self.weight, p=p)
        return BlockDual(v), v_move
