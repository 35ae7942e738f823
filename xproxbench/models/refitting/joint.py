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
    state: JointState, first: Splitting, second: Splitting, dual_step: Callable[..., list[Duals]]
) -> Iterator[JointState]:
    """Advance the biased image by `first`, and the refitted one by `second`."""
    while True:
        duals, refit_duals = dual_step(state, (first.sigmas, second.sigmas), first.relaxation)
        state = JointState(
            first.primal_step(state.biased, duals), second.primal_step(state.refitted, refit_duals)
        )
        yield state


def joint_dual_step(
    stack: Stack,
    refitting: Refitting,
    states: Sequence[Iterate],
    sigmas: Sequence[Any],
    relaxation: float,
) -> list[Duals]:
    """Step the biased solve's duals and the refit's, whose first term is `refitting`."""
    (one, other), (term, *others) = states, stack.terms
    biased = one.duals[0], one.x_bar, sigmas[0][0]
    refitted = other.duals[0], other.x_bar, sigmas[1][0]
    firsts = refitting.joint_dual_step(term.operator, biased, refitted, relaxation)
    if not others:
        return [firsts[:1], firsts[1:]]
    return [
        (first, *stack.other_dual_steps(state.duals, state.x_bar, own, relaxation))
        for first, state, own in zip(firsts, states, sigmas, strict=True)
    ]
