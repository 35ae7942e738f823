"""Posterior and joint refitting, by either algorithm of Deledalle, Papadakis, Salmon and Vaiter.

In joint refitting, their (20) and (26), two iterations run side by side. The second refits the
first, whose dual variable gives it the current support and directions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from ..backend.arrays import Array
from ..terms.base import Term
from ..terms.penalty import BlockDual
from ..terms.refit import Iterate, Refitting


class Splitting(Protocol):
    """An algorithm whose iteration is a dual half-step, and then `descend`."""

    @property
    def sigma(self) -> Any: ...

    @property
    def relaxation(self) -> float: ...

    def start(self) -> Iterate: ...

    def descend(self, state: Any, dual: BlockDual) -> Iterate: ...


@dataclass(frozen=True, slots=True, eq=False)
class JointState:
    biased: Iterate
    refitted: Iterate

    @property
    def x(self) -> Array:
        return self.refitted.x


def alone(method: Splitting, term: Term[BlockDual]) -> Iterator[Iterate]:
    state = method.start()
    while True:
        dual = term.ascend(state.dual, state.x_ahead, method.sigma, method.relaxation)
        state = method.descend(state, dual)
        yield state


def jointly(first: Splitting, second: Splitting, refitting: Refitting) -> Iterator[JointState]:
    """Advance the biased image by `first`, and the refitted one by `second`."""
    biased = refitted = first.start()
    while True:
        dual, refit_dual = refitting.ascend_jointly(
            biased, first.sigma, refitted, second.sigma, first.relaxation
        )
        biased, refitted = first.descend(biased, dual), second.descend(refitted, refit_dual)
        yield JointState(biased, refitted)
