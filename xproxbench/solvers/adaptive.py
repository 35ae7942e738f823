"""Over-relaxed Chambolle-Pock that takes its step sizes from its own moves.

Its bound on the error is least where each σ is the dual's error over that of L x, and an epoch's
moves estimate those. This is the primal weight of Applegate et al. (2021). Epochs grow by a third,
and the steps are revised on the device, with no read to the host.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .chambolle_pock import HalfSteps, PrimalDualState, Steps, chambolle_pock, last_of
from .convergence import next_test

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
    state: PrimalDualState, half_steps: HalfSteps, rule: StepRule, done: int
) -> Iterator[PrimalDualState]:
    """Go on from a `state` that has had `done` iterations."""
    steps, start = rule.first(state), rule.kept(state)
    while True:
        length = _end_of_epoch(done) - done
        # A dual step belongs with the primal one before it.
        first = [steps._replace(sigmas=(state.steps or steps).sigmas)]
        states = chambolle_pock(state, half_steps, _epoch(first, steps, length))
        del state  # the solver may want its memory
        state = yield from last_of(states, length)
        del states
        done += length
        epoch = Epoch(start, rule.kept(state), steps.sigmas, steps.sizes, length, done)
        state = state._replace(steps=Steps(None, steps.sigmas))
        start = epoch.end
        del steps
        steps = rule.revised(epoch)
        del epoch


def _epoch(first: list[Steps], steps: Steps, length: int) -> Iterator[Steps]:
    """It empties `first`, so that the last epoch's maps are freed."""
    yield first.pop()
    yield from itertools.repeat(steps, length - 1)
