"""The terms that a solver handles through dual variables, as one term of one operator."""

from collections.abc import Sequence
from typing import Any

from ..backend.arrays import Array
from ..functions.base import Tangent
from ..functions.terms import Term
from ..functions.vectors import linear_combination
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Images, Pixels, Scalar
from ..kernels.stencils import Stencil
from ..solvers.splitting import Duals


@kernel("forward_backward.h", forward_of=("x",))
def adjoint_step(
    stencil: Stencil, x: Pixels, v: Blocks, force: Images | None, step: Scalar, factor: Scalar
) -> Pixels:
    """Return x − step · (Lᵀv + factor · force)."""
    push = stencil.adjoint(v)
    if force is not None:
        push = stencil.with_image(push, stencil.image(push) + factor * force)
    return x - step * push


def _rank(term: Term) -> tuple[bool, bool, bool]:
    stencil = term.operator.stencil
    return not stencil, not (stencil and stencil.has_auxiliary), bool(term.operator.basis)


class DualTerms:
    """The first term's stencil is fused into the primal half-step, and the rest join as a force.

    Only the first may have auxiliary variables.
    """

    def __init__(self, terms: Sequence[Term], pixels: Stencil) -> None:
        self.terms = sorted(terms, key=_rank)
        self._first, *self._others = self.terms
        operator = self._first.operator
        self._is_fused = bool(operator.stencil and not operator.basis)
        self.stencil: Stencil = operator.stencil if operator.stencil and self._is_fused else pixels

    def start(self, x: Array) -> Duals:
        return [term.function.start(term.operator, x) for term in self.terms]

    def for_steps(self, duals: Duals, sigmas: Any) -> Duals:
        each = zip(self.terms, duals, sigmas, strict=True)
        return [term.function.for_step(dual, sigma) for term, dual, sigma in each]

    def other_dual_steps(self, duals: Duals, x: Array, sigmas: Any, relaxation: float) -> list[Any]:
        image = self.stencil.image(x)
        return [
            term.function.dual_step(term.operator, duals[k], image, sigmas[k], relaxation)
            for k, term in enumerate(self._others, 1)
        ]

    def dual_step(self, duals: Duals, x: Array, sigmas: Any, relaxation: float) -> Duals:
        """Move each v towards the prox of σ g* at v + σ L x."""
        term = self._first
        first = term.function.dual_step(term.operator, duals[0], x, sigmas[0], relaxation)
        if not self._others:
            return (first,)
        return first, *self.other_dual_steps(duals, x, sigmas, relaxation)

    def fbf_dual_step(
        self, duals: Duals, x: Array, move: Array, gamma: float
    ) -> tuple[Duals, Duals]:
        """Return the next states, and how far each prox moved its v."""
        pairs = [
            term.function.fbf_dual_step(term.operator, dual, x, move, gamma)
            for term, dual in zip(self.terms, duals, strict=True)
        ]
        return [dual for dual, _ in pairs], [dual._replace(v=change) for dual, change in pairs]

    def dual_step_along(
        self, probed: Sequence["DualTerms"], duals: Any, xs: Any, sigmas: Any, relaxation: float
    ) -> Sequence[Duals]:
        """Step a solve, and its derivatives side by side. `probed` has the probes as data."""
        stepped = []
        for k, term in enumerate(self.terms):
            x, *dxs = map(self.stencil.image, xs) if k else xs
            along = [
                Tangent(stack.terms[k].function, own[k], dx)
                for stack, own, dx in zip(probed, duals[1:], dxs, strict=True)
            ]
            dual, changes = term.function.dual_step_along(
                term.operator, duals[0][k], x, along, sigmas[0][k], relaxation
            )
            stepped.append((dual, *changes))
        return list(zip(*stepped, strict=True))

    def adjoint(self, duals: Duals, force: Array = None) -> tuple[Array, Array]:
        """Return Σ Lᵀv + force in two parts: blocks for the stencil's adjoint, and an image."""
        v = duals[0].v if self._is_fused else self._first.operator.adjoint(duals[0].v)
        if not self._others:
            return v, force
        for k, term in enumerate(self._others, 1):
            operator, dual = term.operator, duals[k]
            if force is None:
                force = operator.adjoint(dual.v)
            elif operator.stencil and not operator.basis:
                force = adjoint_step(operator.stencil, force, dual.v, None, -1.0, 0.0)
            else:
                force = linear_combination(force, 1.0, operator.adjoint(dual.v))
        return v, force

    def step_against(self, x: Array, duals: Duals, step: Any) -> Array:
        """Return x − step · Σ Lᵀv."""
        return adjoint_step(self.stencil, x, *self.adjoint(duals), step, 1.0)
