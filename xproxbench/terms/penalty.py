"""The penalty weight · Σᵢ ‖(L x)ᵢ‖ₚ."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..backend.arrays import Array
from ..backend.buffers import recyclable_zeros
from ..kernels.dispatch import kernel
from ..kernels.groups import by_part
from ..kernels.signature import Blocks, Pixels, Scalar
from ..kernels.stencils import Stencil
from ..operators.gradient import stencil_forward
from ..prox.derivatives import dual_ball_derivative
from ..prox.norms import dual_ball_projection, onto_dual_ball
from ..regularizers.base import Analysis
from .base import relax
from .forward_backward import adjoint_step
from .vectors import combined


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


@kernel("derivatives.h")
def differentiated_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    dv: Blocks,
    dx: Pixels,
    sigma: Scalar,
    weight: Scalar,
    relaxation: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Blocks]:
    """Return `dual_ascent`, and its derivative along (dv, dx)."""

    def both(part: Array, tangent: Array) -> tuple[Array, Array]:
        return onto_dual_ball(part, weight, p), dual_ball_derivative(part, tangent, weight, p)

    ahead, d_ahead = v + sigma * stencil.forward(x), dv + sigma * stencil.forward(dx)
    target, d_target = by_part(stencil, both, ahead, d_ahead)
    return relax(v, target, relaxation), relax(dv, d_target, relaxation)


@kernel("forward_backward.h")
def fbf_ascent(
    stencil: Stencil, v: Blocks, x: Pixels, move: Pixels, gamma: Scalar, weight: Scalar, *, p: float
) -> tuple[Blocks, Blocks]:
    trial = onto_dual_ball(v + gamma * stencil.forward(x), weight, p)
    return trial + gamma * stencil.forward(move), trial - v


class BlockDual(NamedTuple):
    v: Array


class Iterate(Protocol):
    @property
    def x(self) -> Array: ...

    @property
    def x_ahead(self) -> Array:
        """The unknown at which the next dual step is taken."""

    @property
    def dual(self) -> BlockDual: ...


def pushed(analysis: Analysis, x: Array, v: Array, step: float) -> Array:
    """Return x − step · Lᵀv."""
    return adjoint_step(analysis.stencil, x, v, None, step, 0.0)


def pulled(analysis: Analysis, v: Array, x: Array, step: float) -> Array:
    """Return v + step · L x."""
    return combined(v, step, stencil_forward(analysis.stencil, x))


@dataclass(frozen=True)
class Penalty:
    analysis: Analysis
    weight: float

    def start(self, x: Array) -> BlockDual:
        return BlockDual(recyclable_zeros(self.analysis.stencil.block_shape, x))

    def ascend(self, dual: BlockDual, x: Array, sigma: Any, relaxation: float) -> BlockDual:
        stencil, p = self.analysis.stencil, self.analysis.p
        return BlockDual(dual_ascent(stencil, dual.v, x, sigma, self.weight, relaxation, p=p))

    def ascend_along(
        self, state: Iterate, tangent: Iterate, sigma: Any, relaxation: float
    ) -> tuple[BlockDual, BlockDual]:
        """Return what `ascend` gives at `state`, and its derivative along `tangent`."""
        operands = state.dual.v, state.x_ahead, tangent.dual.v, tangent.x_ahead
        stencil, p = self.analysis.stencil, self.analysis.p
        v, dv = differentiated_ascent(stencil, *operands, sigma, self.weight, relaxation, p=p)
        return BlockDual(v), BlockDual(dv)

    def fbf_ascend(
        self, dual: BlockDual, x: Array, move: Array, gamma: float
    ) -> tuple[BlockDual, Array]:
        stencil, p = self.analysis.stencil, self.analysis.p
        v, v_move = fbf_ascent(stencil, dual.v, x, move, gamma, self.weight, p=p)
        return BlockDual(v), v_move
