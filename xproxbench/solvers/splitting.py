"""What the algorithms with fixed steps share.

An iteration of each is the regularizer's dual half-step, and then a step that is affine for a
squared error. Refitting and differentiation replace the first, and so need no second solver.
"""

from collections.abc import Iterator
from typing import Any, Protocol, Self

from ..backend.arrays import Array
from ..terms.base import Term
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual, Iterate


class Splitting(Protocol):
    @property
    def sigma(self) -> Any: ...

    @property
    def relaxation(self) -> float: ...

    def start(self) -> Iterate: ...

    def descend(self, state: Any, dual: BlockDual) -> Iterate: ...


class Reusable(Splitting, Protocol):
    def on(self, x: Array, data: LeastSquares) -> Self:
        """Return the algorithm with the same steps, for other data and another start."""


def alone(method: Splitting, term: Term[BlockDual]) -> Iterator[Iterate]:
    state = method.start()
    while True:
        dual = term.ascend(state.dual, state.x_ahead, method.sigma, method.relaxation)
        state = method.descend(state, dual)
        yield state
