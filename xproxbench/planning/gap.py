"""The duality gap of a denoising problem, ½‖x − y‖² + Σ g(L x) within bounds."""

from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, clip
from ..functions.terms import NormPrior
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Total
from ..kernels.stencils import Stencil
from ..solvers.chambolle_pock import PrimalDualState
from ..solvers.splitting import Duals
from .problem import Problem
from .stack import DualTerms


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
    problem: Problem
    stack: DualTerms

    @property
    def terms(self) -> list[NormPrior]:
        """Those of the problem, in the stack's order."""
        return [term for term in self.stack.terms if isinstance(term, NormPrior)]

    def feasible(self, state: Any) -> tuple[Array, Duals]:
        """Return a pair that has a gap, since relaxation and M+LFBF leave the sets.

        Relaxed duals ring, which would widen the gap. One plain step ends that.
        """
        x = clip(state.x, *self.problem.bounds)
        if isinstance(state, PrimalDualState) and state.steps:
            duals = state.duals[: len(self.stack.terms)]
            return x, self.stack.dual_step(duals, state.x_bar, state.steps.sigmas, 1.0)
        return x, [t.function.feasible(v) for t, v in zip(self.terms, state.duals, strict=False)]

    def sums(self, state: Any) -> tuple[Array, ...]:
        """Return ‖x − x(v)‖², and then each term's share of the gap."""
        stack, y, (x, duals) = self.stack, self.problem.fidelity.function.y, self.feasible(state)
        own, apart = denoising_gap(stack.stencil, x, *stack.adjoint(duals), y, *self.problem.bounds)
        pairs = zip(self.terms, duals, strict=True)
        return apart, own, *(term.function.gap(term.operator, dual, x) for term, dual in pairs)
