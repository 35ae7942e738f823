"""The half-steps that all the primal-dual algorithms share."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from ..backend.arrays import Array

#: One state for each term. Each has a `v`.
Duals: TypeAlias = Sequence[Any]
#: It takes the duals, the unknown, each σ and the relaxation.
DualStep: TypeAlias = Callable[[Duals, Array, Sequence[Any], float], Duals]
#: It takes the unknown, the duals, τ, θ and the relaxation. It returns the next unknown, the point
#: of the next dual step, and then the duals if it moves those too.
PrimalStep: TypeAlias = Callable[[Any, Duals, Any, Any, float], tuple[Any, ...]]


class Graph(Protocol):
    """The set {(u, ξ): ξ = L u}. `planning.resolvents` describes its members."""

    factors: list[float]
    invert: Callable[[Array], Array]

    def image(self, x: Array) -> Array: ...

    def lifted(self, image: Array) -> Array: ...

    def plus_forward(self, v: Array, factor: float, x: Array) -> Array: ...

    def plus_adjoint(self, x: Array, factor: float, v: Array) -> Array: ...

    def move_to_projection(
        self, u: Array, x: Array, mu: Array, duals: Duals, step: float
    ) -> Array: ...

    def moved(
        self, u: Array, move: Array, x: Array, mu: Array, alpha: float
    ) -> tuple[Array, Array]: ...
