"""Douglas-Rachford on the graph of L: Algorithm (26) of the refitting paper.

It alternates between the proxes of the two terms and the projection on {(u, ξ): ξ = L u}. The
paper's ζ is L u + τ v here, for the last projection u and a dual variable v. Its step in ξ is then
the dual half-step of Chambolle-Pock with σ = 1/τ, so the two algorithms share their kernels.
"""

from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array
from ..terms.base import Term
from ..terms.conjugate_gradients import combined
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual
from ..terms.resolvents import GraphProjection, data_prox


@dataclass(frozen=True, slots=True, eq=False)
class DouglasRachfordState:
    x: Array  # the data term's prox at μ
    x_ahead: Array  # u
    mu: Array
    tau: float  # that of the prox
    dual: BlockDual


class DouglasRachford:
    """It converges for any τ, and any relaxation in (0, 2)."""

    def __init__(
        self, x: Array, data: LeastSquares, term: Term[Any], tau: float, relaxation: float
    ) -> None:
        self._x, self._term, self._tau = x, term, tau
        self.sigma, self.relaxation = 1 / tau, relaxation
        self._prox, self._graph = data_prox(data, tau, x), GraphProjection(term.analysis, x)

    def start(self) -> DouglasRachfordState:
        x, term = self._x, self._term
        return DouglasRachfordState(
            self._prox(x, x), term.analysis.stencil.lifted(x), x, self._tau, term.start(x)
        )

    def descend(self, state: DouglasRachfordState, dual: BlockDual) -> DouglasRachfordState:
        alpha, tau, u, x, mu = self.relaxation, self._tau, state.x_ahead, state.x, state.mu
        if state.tau != tau:  # μ − x is τ times the data term's gradient
            mu = combined(x, tau / state.tau, mu, -tau / state.tau, x)
        # `dual` is already relaxed: the reflected one is 2/α times this.
        v = combined(dual.v, alpha / 2 - 1, state.dual.v)
        move = self._graph.move(u, combined(x, 1.0, x, -1.0, mu), v, 2 * tau / alpha)
        projected = self._term.analysis.stencil.image(combined(u, 1.0, move))
        mu = combined(mu, alpha, projected, -alpha, x)
        return DouglasRachfordState(self._prox(mu, x), combined(u, alpha, move), mu, tau, dual)
