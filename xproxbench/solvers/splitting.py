"""What the algorithms with fixed steps share.

An iteration of each is the dual half-step, and then a step that is affine for a squared error.
Refitting and differentiation replace the first, and so need no second solver.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

from ..backend.arrays import Array
from ..steps.stack import Duals, Iterate

#: It takes the duals, the unknown, each σ and the relaxation.
Ascend: TypeAlias = Callable[[Duals, Array, Sequence[Any], float], Duals]


class Splitting(Protocol):
    @property
    def sigmas(self) -> Sequence[Any]: ...

    @property
    def relaxation(self) -> float: ...

    def start(self, unknown: Array, duals: Duals) -> Iterate: ...

    def descend(self, state: Any, duals: Duals) -> Iterate: ...


def alone(state: Iterate, method: Splitting, ascend: Ascend) -> Iterator[Iterate]:
    while True:
        duals = ascend(state.duals, state.x_ahead, method.sigmas, method.relaxation)
        state = method.descend(state, duals)
        yield state
