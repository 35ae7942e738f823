"""The primal half-step of Chambolle-Pock: the prox of τ f at x − τ Σ Lᵀv, and an extrapolation."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from ..backend.arrays import Array
from ..backend.scalars import narrowed
from ..functions.base import UNBOUNDED, Bounds, scalar_and_map
from ..functions.fit import Fit, extrapolation, primal_descent
from ..functions.losses import L2
from ..functions.terms import Fidelity
from ..functions.vectors import linear_combination
from ..kernels.stencils import each_value
from ..operators.convolution import Convolution
from ..solvers.splitting import Duals, PrimalStep
from .stack import DualTerms

#: It takes a point and a step.
Prox: TypeAlias = Callable[[Array, Any], Array]


class _Deconvolution:
    """The prox of τ/2 ‖A x − y‖² for a periodic blur. τ seldom changes, so its filter is kept."""

    def __init__(self, convolution: Convolution, y: Array) -> None:
        self._convolution, self._y = convolution, y
        self._tau = self._response = self._from_the_data = None

    def __call__(self, x: Array, tau: Any) -> Array:
        convolution = self._convolution
        if tau is not self._tau:
            step = narrowed(tau, x)
            self._tau, self._response = tau, 1 / (1 + step * convolution.power)
            # Added to x first, τ Aᵀy would round x away.
            self._from_the_data = convolution.filtered_adjoint(self._y, step * self._response)
        return linear_combination(convolution.filter(x, self._response), 1.0, self._from_the_data)


def is_fused(term: Fidelity) -> bool:
    return bool(term.operator.inner is None and term.fit)


def has_exact_prox(term: Fidelity, bounds: Bounds) -> bool:
    if is_fused(term):
        return True
    is_diagonal = term.least_squares and term.least_squares.operator.convolution
    return bounds == UNBOUNDED and bool(term.operator.has_orthonormal_rows or is_diagonal)


def exact_prox(term: Fidelity) -> Prox:
    if (squares := term.least_squares) and (convolution := squares.operator.convolution):
        return _Deconvolution(convolution, squares.y)
    return partial(term.function.prox_after, term.operator)


def fused_descent(
    stack: DualTerms, fit: Fit | None, bounds: Bounds
) -> Callable[..., tuple[Array, Array]]:
    """Return a `PrimalStep` that is one kernel. It may also be given a force, to add to Σ Lᵀv."""
    bare: Any = primal_descent, [None] * 3, L2
    run, data, loss = fit.descent() if fit else bare

    def primal_step(
        x: Array, duals: Duals, tau: Any, theta: Any, rho: float, force: Array = None
    ) -> Any:
        pushes, steps = stack.adjoint(duals, force), (*scalar_and_map(tau), theta, rho)
        return run(stack.stencil, x, *pushes, *data, *bounds, *steps, loss=loss)

    return primal_step


def _composed(stack: DualTerms, prox: Prox) -> PrimalStep:
    stencil = stack.stencil

    def primal_step(
        x: Array, duals: Duals, tau: Any, theta: Any, rho: float
    ) -> tuple[Array, Array]:
        point = stack.step_against(x, duals, tau)
        target = stencil.with_image(point, prox(stencil.image(point), tau))
        return extrapolation(each_value(x), x, target, theta, rho)

    return primal_step


def descent(stack: DualTerms, term: Fidelity | None, bounds: Bounds) -> PrimalStep:
    """f is the bounds and `term`, which must have a weight of one and an exact prox."""
    if term is None or is_fused(term):
        return fused_descent(stack, term.fit if term else None, bounds)
    return _composed(stack, exact_prox(term))
