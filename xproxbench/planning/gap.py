"""The duality gap of a denoising problem, ½‖x − y‖² + Σ g(L x) within bounds."""

from dataclasses import dataclass

from ..backend.arrays import Array, clip
from ..functions.base import Bounds
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Total
from ..kernels.stencils import Stencil
from ..solvers.chambolle_pock import PrimalDualState
from ..solvers.splitting import Duals, Iterate
from .stack import Stack


@kernel("measures.h")
def denoising_gap(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    force: Pixels | None,
    y: Pixels,
    low: Scalar,
    high: Scalar,
) -> tuple[Total, Total]:
    """Return the data term's share of the gap, and ‖x − x(v)‖² for the image that v implies."""
    free = y - (stencil.adjoint(v) if force is None else stencil.adjoint(v) + force)
    implied = clip(free, low, high)
    apart = x - implied
    return 0.5 * stencil.total(apart * ((x - free) + (implied - free))), stencil.total(
        apart * apart
    )


@dataclass(frozen=True, eq=False)
class Gap:
    stack: Stack
    y: Array
    bounds: Bounds

    def feasible(self, state: Iterate) -> tuple[Array, Duals]:
        """Return a pair that has a gap, since relaxation and M+LFBF leave the sets.

        Relaxed duals ring, which would widen the gap. One plain step ends that.
        """
        if isinstance(state, PrimalDualState) and state.steps:
            count = len(self.stack.terms)
            duals = self.stack.dual_step(state.duals[:count], state.x_bar, state.steps.sigmas, 1.0)
            return clip(state.x, *self.bounds), duals
        pairs = zip(self.stack.terms, state.duals, strict=False)  # bounds may have a dual, last
        return clip(state.x, *self.bounds), [term.function.feasible(dual) for term, dual in pairs]

    def sums(self, state: Iterate) -> tuple[Array, ...]:
        """Return ‖x − x(v)‖², and then each term's share of the gap."""
        stack, (x, duals) = self.stack, self.feasible(state)
        own, apart = denoising_gap(stack.stencil, x, *stack.adjoint(duals), self.y, *self.bounds)
        pairs = zip(stack.terms, duals, strict=True)
        return apart, own, *(term.function.gap(term.operator, dual, x) for term, dual in pairs)
