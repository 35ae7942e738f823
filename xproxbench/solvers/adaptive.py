"""Over-relaxed Chambolle-Pock that takes its step sizes from its own moves.

Its bound on the error is least where each σ is the dual's error over that of L x, and an epoch's
moves estimate those. This is the primal weight of Applegate et al. (2021). Epochs grow by a third,
and the steps are revised on the device, with no read to the host.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .chambolle_pock import HalfSteps, PrimalDualState, Steps, chambolle_pock
from .convergence import next_test
from .driver import Clock

_SHORTEST_EPOCH = 6


@dataclass(eq=False)
class Epoch:
    """A rule may drop what it has finished with, so that its memory serves for the new steps."""

    #: What the rule keeps of its first state and of its last.
    start: Any
    end: Any
    #: Those of its steps.
    sigmas: Sequence[Any]
    sizes: Any
    #: Its own iterations, and all so far.
    length: int
    done: int


class StepRule(Protocol):
    def first(self, state: PrimalDualState) -> Steps:
        """Return those to start with, which go on from the state's own if it has any."""

    def kept(self, state: PrimalDualState) -> Any:
        """Return what `revised` needs of it."""

    def revised(self, epoch: Epoch) -> Steps: ...

    def squared_distance(self, new: PrimalDualState, old: PrimalDualState) -> Any:
        """Return it in the norm that the newer state's steps define."""


def _end_of_epoch(done: int) -> int:
    """It falls on every second stopping test."""
    end = 0
    while end < done + _SHORTEST_EPOCH:
        end = max(next_test(next_test(end)), next_test(end + _SHORTEST_EPOCH - 2))
    return end


def adaptive(
    state: PrimalDualState, half_steps: HalfSteps, rule: StepRule, clock: Clock, until: int
) -> Generator[PrimalDualState, None, PrimalDualState]:
    """Return the state at iteration `until`."""
    steps, start = rule.first(state), rule.kept(state)
    while True:
        length = min(_end_of_epoch(clock.done), until) - clock.done
        states = chambolle_pock(state, half_steps, [steps] * length, clock)
        del state  # the solver may want its memory
        state = yield from states
        if clock.done >= until:
            return state
        epoch = Epoch(start, rule.kept(state), steps.sigmas, steps.sizes, length, clock.done)
        # Relaxation leaves x̄ so close to x that only ADMM misses it. Its memory serves for maps.
        state = state._replace(x_bar=state.x_bar if steps.metric else state.unknown, steps=None)
        start = epoch.end
        del steps
        steps = rule.revised(epoch)
        del epoch
