"""Chambolle-Pock with restarts, after Applegate et al. (2021), for a solve that is taking long.

The iterates circle where the objective is nearly piecewise linear, so their mean over an epoch is
often much closer. The solve goes on from that mean if its steps from there are shorter.

An epoch reads the device once, and its mean takes two more copies of the iterates.
"""

from collections.abc import Generator
from typing import Any

from ..backend.scalars import read
from ..functions.vectors import linear_combination
from .adaptive import Epoch, StepRule
from .chambolle_pock import HalfSteps, PrimalDualState, Steps, after, chambolle_pock
from .driver import Clock

_SHORTEST_EPOCH, _EPOCH_SHARE = 48, 0.15
# The mean is of this many iterates, evenly spread over the epoch.
_SAMPLES = 16


def _towards(mean: PrimalDualState, state: PrimalDualState, share: float) -> PrimalDualState:
    def mixed(old: Any, new: Any) -> Any:
        if not getattr(old, "ndim", 0):
            return old + share * (new - old)
        return linear_combination(old, share, new, -share, old)

    duals = [
        type(old)(*map(mixed, old, new)) for old, new in zip(mean.duals, state.duals, strict=True)
    ]
    unknown, ahead = mixed(mean.unknown, state.unknown), mixed(mean.x_bar, state.x_bar)
    return PrimalDualState(None, unknown, ahead, duals, state.steps)


def restarted(
    state: PrimalDualState,
    half_steps: HalfSteps,
    rule: StepRule,
    clock: Clock,
    takes_means: bool,
    until: float,
) -> Generator[PrimalDualState, None, PrimalDualState]:
    """Return the state at the end of the epoch that reaches iteration `until`."""

    def run(state: PrimalDualState, steps: list[Steps]) -> Generator[Any, None, PrimalDualState]:
        return chambolle_pock(state, half_steps, steps, clock)

    def tried(held: list[PrimalDualState]) -> tuple[PrimalDualState, Any]:
        """Relaxation makes single steps alternate, so the residual is that of a pair."""
        before = after(held.pop(), half_steps, [steps] * 2)
        last = after(before, half_steps, [steps] * 2)
        return last, rule.squared_distance(last, before)

    def better(both: list[PrimalDualState]) -> PrimalDualState:
        """It empties the list, so that each state's memory is reused."""
        (other, others), (one, own) = tried(both), tried(both)
        own, others = read(own, others)
        return other if own > others else one

    steps = rule.first(state)
    while clock.done < until:
        span = 2 * round(max(_SHORTEST_EPOCH, _EPOCH_SHARE * clock.done) / (2 * _SAMPLES))
        start, mean = rule.kept(state), state if takes_means else None
        for count in range(1, _SAMPLES + 1):
            states = run(state, [steps] * span)
            del state  # the solver may want its memory
            state = yield from states
            mean = mean and _towards(mean, state, 1 / count)
        both = [state, mean] if mean else [state]
        del state, mean
        state, length = better(both) if takes_means else both.pop(), _SAMPLES * span
        steps = rule.revised(
            Epoch(start, rule.kept(state), steps.sigmas, steps.sizes, length, clock.done)
        )
        del start
    return state._replace(steps=steps)
