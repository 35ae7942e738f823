"""Douglas-Rachford on the graph of L: (26) of the refitting paper, and the slides' primal method.

It alternates between the proxes of the two terms and the projection on {(u, ξ): ξ = L u}. The
paper's ζ is L u + τ v here, for the last projection u and a dual variable v. Its step in ξ is then
the dual half-step of Chambolle-Pock with σ = 1/τ, so the two algorithms share their kernels.

A constraint on A u that has no projection joins the graph in the same way, with a dual of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..backend.arrays import Array
from ..terms.base import Term
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual
from ..terms.resolvents import GraphProjection, data_prox, relaxed_move
from ..terms.vectors import combined


@dataclass(frozen=True, slots=True, eq=False)
class DouglasRachfordState:
    x: Array  # the data term's prox at μ
    x_ahead: Array  # u
    mu: Array
    tau: float  # that of the prox
    dual: BlockDual
    q: Array | None  # the data term's dual variable, if it is in the graph


@dataclass(frozen=True, eq=False)
class DouglasRachford:
    """It converges for any τ, and any relaxation in (0, 2)."""

    x: Array
    data: LeastSquares
    term: Term[Any]
    tau: float
    relaxation: float
    #: The squared factor of A in the graph, or 0 to take the data term's prox.
    data_share: float = 0.0

    @property
    def sigma(self) -> float:
        return 1 / self.tau

    @cached_property
    def _prox(self) -> Callable[[Array, Array], Array]:
        return (
            (lambda point, _: point) if self.data_share else data_prox(self.data, self.tau, self.x)
        )

    @cached_property
    def _graph(self) -> GraphProjection:
        return GraphProjection(self.term.analysis, self.x, self.data.operator, self.data_share)

    def on(self, x: Array, data: LeastSquares) -> Self:
        return replace(self, x=x, data=data)

    def start(self) -> DouglasRachfordState:
        x, q = self.x, self.data.start() if self.data_share else None
        u = self.term.analysis.stencil.lifted(x)
        return DouglasRachfordState(self._prox(x, x), u, x, self.tau, self.term.start(x), q)

    def descend(self, state: DouglasRachfordState, dual: BlockDual) -> DouglasRachfordState:
        alpha, tau, u, x, mu = self.relaxation, self.tau, state.x_ahead, state.x, state.mu
        stencil = self.term.analysis.stencil
        if state.tau != tau:  # μ − x is τ times the data term's gradient
            mu = combined(x, tau / state.tau, mu, -tau / state.tau, x)
        # `dual` is already relaxed: the reflected one is 2/α times this.
        v, step = combined(dual.v, alpha / 2 - 1, state.dual.v), 2 * tau / alpha
        q, force = self.data.ascend(state.q, stencil.image(u), self.data_share / tau, alpha), None
        if q is not None:
            force = self.data.operator.adjoint(combined(q, alpha / 2 - 1, state.q))
        move = self._graph.move(u, x, mu, v, force, step)
        u, mu = relaxed_move(stencil, u, move, x, mu, alpha)
        return DouglasRachfordState(self._prox(mu, x), u, mu, tau, dual, q)
