"""Joint refitting, by either algorithm of Deledalle, Papadakis, Salmon and Vaiter (2019).

In their (20) and (26), two iterations run side by side. The second refits the first, whose dual
variable gives it the current support and directions.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ...backend.arrays import Array
from ...planning.stack import Stack
from ...solvers.splitting import Duals, Iterate, Splitting
from .penalty import Refitting


class JointState(NamedTuple):
    biased: Iterate
    refitted: Iterate

    @property
    def x(self) -> Array:
        return self.refitted.x


def jointly(
    state: JointState, first: Splitting, second: Splitting, ascend: Callable[..., list[Duals]]
) -> Iterator[JointState]:
    """Advance the biased image by `first`, and the refitted one by `second`."""
    while True:
        duals, refit_duals = ascend(state, (first.sigmas, second.sigmas), first.relaxation)
        state = JointState(
            first.descend(state.biased, duals), second.descend(state.refitted, refit_duals)
        )
        yield state


def ascend_jointly(
    stack: Stack,
    refitting: Refitting,
    states: Sequence[Iterate],
    sigmas: Sequence[Any],
    relaxation: float,
) -> list[Duals]:
    """Step the biased solve's duals and the refit's, whose first term is `refitting`."""
    (one, other), (term, *others) = states, stack.terms
    biased = one.duals[0], one.x_ahead, sigmas[0][0]
    refitted = other.duals[0], other.x_ahead, sigmas[1][0]
    firsts = refitting.ascend_jointly(term.operator, biased, refitted, relaxation)
    if not others:
        return [firsts[:1], firsts[1:]]
    return [
        (first, *stack.ascend_others(state.duals, state.x_ahead, own, relaxation))
        for first, state, own in zip(firsts, states, sigmas, strict=True)
    ]
