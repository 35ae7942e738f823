"""What the algorithms with fixed steps share.

An iteration of each is the dual half-step, and then a step that is affine for a squared error.
Refitting and differentiation replace the first, and so need no second solver.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

from ..backend.arrays import Array

#: One state for each term. Each has a `v`.
Duals: TypeAlias = Sequence[Any]
#: It takes the duals, the unknown, each σ and the relaxation.
DualStep: TypeAlias = Callable[[Duals, Array, Sequence[Any], float], Duals]
#: It takes the unknown, the duals, τ, θ and the relaxation. It returns the next unknown, and the
#: one extrapolated for the next dual step.
PrimalStep: TypeAlias = Callable[[Array, Duals, Any, Any, float], tuple[Array, Array]]


class Iterate(Protocol):
    @property
    def x(self) -> Array: ...

    @property
    def x_bar(self) -> Array:
        """The unknown at which the next dual step is taken."""

    @property
    def duals(self) -> Duals: ...


class Splitting(Protocol):
    @property
    def sigmas(self) -> Sequence[Any]: ...

    @property
    def relaxation(self) -> float: ...

    def start(self, unknown: Array, duals: Duals) -> Iterate: ...

    def primal_step(self, state: Any, duals: Duals) -> Iterate: ...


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


def alone(state: Iterate, method: Splitting, dual_step: DualStep) -> Iterator[Iterate]:
    while True:
        duals = dual_step(state.duals, state.x_bar, method.sigmas, method.relaxation)
        state = method.primal_step(state, duals)
        yield state
