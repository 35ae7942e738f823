"""Douglas-Rachford on the graph of L: (26) of Deledalle, Papadakis, Salmon and Vaiter (2019).

It minimises f(x) + g(ξ) subject to ξ = L x:

    x ← prox of τ f at μ,   ξ ← prox of τ g at ζ
    (u, L u) ← the projection of (2 x − μ, 2 ξ − ζ) on the graph
    μ ← μ + α (u − x),   ζ ← ζ + α (L u − ξ)

ζ is kept as L ū + τ v, where ū moves towards each u by α. The lines for ξ and ζ are then the dual
half-step of Chambolle-Pock at ū with σ = 1/τ, so the two algorithms share their kernels. A data
term that has no prox joins the graph, with a dual of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array
from ..functions.vectors import linear_combination
from .chambolle_pock import Steps
from .splitting import Duals, Graph


class _Unknown(NamedTuple):
    x: Array
    u: Array  # ū
    mu: Array
    #: That of the prox which gave x, and the duals of then.
    tau: float
    duals: Duals


@dataclass(frozen=True, eq=False)
class DouglasRachford:
    """It converges for any τ, and any relaxation α in (0, 2)."""

    #: That of τ f. It takes a point, and a guess at the result.
    prox: Callable[[Array, Array], Array]
    graph: Graph
    tau: float
    relaxation: float

    @property
    def steps(self) -> Steps:
        sigmas = [factor / self.tau for factor in self.graph.factors]
        return Steps(self.tau, sigmas, 1.0, self.relaxation)

    def start(self, u: Array, duals: Duals) -> tuple[Any, Array, Duals]:
        mu = self.graph.image(u)
        return _Unknown(self.prox(mu, mu), u, mu, self.tau, duals), u, duals

    def primal_step(self, unknown: _Unknown, duals: Duals, *_: Any) -> tuple[_Unknown, Array]:
        (x, u, mu, last_tau, last_duals), alpha, tau = unknown, self.relaxation, self.tau
        if last_tau != tau:  # μ − x is τ times the gradient of f
            mu = linear_combination(x, tau / last_tau, mu, -tau / last_tau, x)
        # 2 ξ − ζ is L ū less 2τ/α times these.
        reflected = [
            new._replace(v=linear_combination(new.v, alpha / 2 - 1, old.v))
            for new, old in zip(duals, last_duals, strict=True)
        ]
        move = self.graph.move_to_projection(u, x, mu, reflected, 2 * tau / alpha)
        u, mu = self.graph.moved(u, move, x, mu, alpha)
        return _Unknown(self.prox(mu, x), u, mu, tau, duals), u
