"""Generalized forward-backward, by Raguet, Fadili and Peyré (2013), on pairs p = (u, ξ).

Its two terms are the constraint ξ = L u and the norm of ξ. Each keeps a copy zₖ of the pair:

    zₖ ← zₖ − p + prox of 2γ gₖ at 2 p − zₖ − γ ∇f(p)
    p ← (z₁ + z₂)/2

With two copies, 2 p − zₖ is the other one. ξ is stored divided by 2γ, so that the norm's prox is
ξ less its projection on the dual ball. It converges if γ < 2/‖A‖².
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array, namespace
from ..functions.base import Dual
from ..functions.vectors import linear_combination
from .chambolle_pock import Steps
from .splitting import Duals, Graph


class _Unknown(NamedTuple):
    x: Array
    #: The u of z₁ and of z₂, and their ξ. That of z₁ is where the norm takes its prox.
    copies: tuple[Array, Array]
    xis: tuple[Array, Array]
    projected: Array  # the last projection, from which the next is a short move
    zero: Array  # its x̄: that prox needs no L u


def _half_difference(a: Array, b: Array) -> Array:
    return linear_combination(a, -0.5, a, -0.5, b)


@dataclass(frozen=True, eq=False)
class GfbOnGraph:
    gradient: Callable[[Array], Array]
    graph: Graph
    gamma: float

    @property
    def steps(self) -> Steps:
        return Steps(self.gamma, (0.0,))

    def start(self, u: Array, duals: Duals) -> tuple[Any, Array, Duals]:
        xi = self.graph.plus_forward(duals[0].v, 1 / (2 * self.gamma), u)
        zero = namespace(u).zeros_like(u)
        return _Unknown(self.graph.image(u), (u, u), (xi, xi), u, zero), zero, [Dual(xi)]

    def primal_step(self, unknown: _Unknown, on_the_ball: Duals, *_: Any) -> tuple[Any, ...]:
        graph, gamma, (x, (u1, u2), (xi1, xi2), last, zero) = self.graph, self.gamma, unknown
        gradient, scale = graph.lifted(self.gradient(x)), 0.5 / gamma
        # The first prox projects z₂ − γ ∇f on the graph.
        apart = linear_combination(u2, -gamma, gradient, -1.0, last)
        xi_apart = graph.plus_forward(xi2, -scale, last)
        move = graph.invert(graph.plus_adjoint(apart, 2 * gamma, xi_apart))
        projected = linear_combination(last, 1.0, move)
        # The second leaves u₁ − γ ∇f as it is, and shrinks ξ₁.
        stepped = linear_combination(u1, -gamma, gradient)
        half, xi_half = _half_difference(u1, u2), _half_difference(xi1, xi2)  # z₁ − p
        x = graph.image(linear_combination(projected, -0.5, projected, 0.5, stepped))
        copies = linear_combination(projected, 1.0, half), linear_combination(stepped, -1.0, half)
        xi2 = linear_combination(xi1, -1.0, on_the_ball[0].v, -1.0, xi_half)
        xi1 = graph.plus_forward(xi_half, scale, projected)
        return _Unknown(x, copies, (xi1, xi2), projected, zero), zero, [Dual(xi1)]
