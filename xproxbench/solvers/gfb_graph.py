"""Generalized forward-backward on pairs (u, ξ): method 1 of the slides, and 6.1 of the risk paper.

Its two terms are the constraint ξ = L u, and the norm of ξ. Each keeps its own copy of the pair,
and the iterate is their mean. ξ is stored divided by 2γ, so that the norm's prox is ξ less its
projection on the dual ball. It converges if γ < 2/‖A‖².
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ..backend.arrays import Array, namespace
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual, Penalty, pulled, pushed
from ..terms.resolvents import GraphProjection
from ..terms.vectors import combined


@dataclass(frozen=True, slots=True, eq=False)
class GraphState:
    x: Array
    #: The u of the constraint's copy and of the norm's.
    copies: tuple[Array, Array]
    #: The ξ of the constraint's copy, which is where the norm takes its prox.
    dual: BlockDual
    x_ahead: Array  # zero: that prox needs no L u
    xi: Array  # the norm's
    projected: Array  # the last projection, from which the next is a short move


@dataclass(frozen=True, eq=False)
class GfbOnGraph:
    x: Array
    data: LeastSquares
    term: Penalty
    gamma: float
    sigma = 0.0
    relaxation = 1.0

    @cached_property
    def _graph(self) -> GraphProjection:
        return GraphProjection(self.term.analysis, self.x)

    def on(self, x: Array, data: LeastSquares) -> Self:
        return replace(self, x=x, data=data)

    def start(self) -> GraphState:
        analysis = self.term.analysis
        u = analysis.stencil.lifted(self.x)
        xi = pulled(analysis, self.term.start(self.x).v, u, 1 / (2 * self.gamma))
        return GraphState(self.x, (u, u), BlockDual(xi), namespace(u).zeros_like(u), xi, u)

    def descend(self, state: GraphState, dual: BlockDual) -> GraphState:
        analysis, gamma, (first, second) = self.term.analysis, self.gamma, state.copies
        stencil, last, scale = analysis.stencil, state.projected, 1 / (2 * self.gamma)
        force = stencil.lifted(self.data.gradient(state.x))
        # Each copy's reflection in the mean is the other copy.
        apart = combined(second, -gamma, force, -1.0, last)
        residual = pushed(analysis, apart, pulled(analysis, state.xi, last, -scale), -2 * gamma)
        projected = combined(last, 1.0, self._graph.invert(residual))
        half = combined(first, -0.5, first, -0.5, second)
        copies = combined(projected, 1.0, half), combined(first, -gamma, force, -1.0, half)
        xi_half = combined(state.dual.v, -0.5, state.dual.v, -0.5, state.xi)
        return GraphState(
            stencil.image(
                combined(projected, -0.5, projected, 0.5, combined(first, -gamma, force))
            ),
            copies,
            BlockDual(pulled(analysis, xi_half, projected, scale)),
            state.x_ahead,
            combined(state.dual.v, -1.0, dual.v, -1.0, xi_half),
            projected,
        )
