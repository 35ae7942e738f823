"""The primal-dual algorithm of Chambolle and Pock (2011), over-relaxed as by Condat (2013).

It minimises f(x) + Σᵢ gᵢ(Lᵢ x):

    vᵢ ← prox of σᵢ gᵢ* at vᵢ + σᵢ Lᵢ x̄
    x⁺ ← prox of τ f at x − τ Σᵢ Lᵢᵀvᵢ
    x̄ ← x⁺ + θ (x⁺ − x)

With a relaxation ρ, v and x move ρ times as far. It converges if θ = 1, τ Σᵢ σᵢ ‖Lᵢ‖² ≤ 1 and
0 < ρ < 2.

Douglas-Rachford and generalized forward-backward have the same first line, so they run here too, as
other primal half-steps. So do two solves side by side, for refitting and for derivatives.
"""

import itertools
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

from ..backend.arrays import Array
from .driver import Clock
from .splitting import Duals, DualStep, PrimalStep

# It bounds the list of steps that is held.
_LONGEST_RUN = 256


class Loop(Protocol):
    def run(self, iterates: list[Any], each_given: Sequence[Any]) -> None:
        """Call an iteration with `iterates` and each of the others in turn."""


@dataclass(frozen=True, eq=False)
class HalfSteps:
    #: The first line above, and the other two.
    dual_step: DualStep
    primal_step: PrimalStep
    #: It takes the image out of the unknown, which may also hold other variables.
    image: Callable[[Any], Array]
    #: It takes an iteration to what repeats it.
    loop_of: Callable[[Callable[[list[Any], Any], None]], Loop]
    #: It takes the duals and each σ to duals that suit those.
    for_steps: Callable[[Duals, Sequence[Any]], Duals] = lambda duals, _: duals

    @cached_property
    def loop(self) -> Loop:
        return self.loop_of(partial(_iteration, self.dual_step, self.primal_step))

    def state(self, unknown: Any, x_bar: Any, duals: Duals, steps: Any = None) -> "PrimalDualState":
        return PrimalDualState(self.image(unknown), unknown, x_bar, duals, steps)


class Steps(NamedTuple):
    """Floats, 0-d arrays on the device, or maps with one for each pixel."""

    tau: Any
    sigmas: Sequence[Any]
    theta: float = 1.0
    relaxation: float = 1.0
    #: What stands in for τ.
    metric: Any = None
    #: The estimates of the error that a rule took them from.
    sizes: Any = None


class Scales(NamedTuple):
    """What a rule for the steps knows of the problem. It measures τ in units of 1/gain."""

    #: The data term's usual curvature, such as ‖A‖².
    gain: float
    #: Each ‖Lᵢ‖, and its share of the condition on the steps.
    norms: Sequence[float]
    shares: Sequence[float]
    #: The τ that damps the slowest mode of a flat image. A shorter one lets it ring.
    shortest: float

    def steps(self, tau: float, relaxation: float = 1.0) -> Steps:
        """Return the longest dual steps that suit `tau`."""
        pairs = zip(self.shares, self.norms, strict=True)
        sigmas = [share * self.gain / (tau * norm**2) for share, norm in pairs]
        return Steps(tau / self.gain, sigmas, 1.0, relaxation)


class PrimalDualState(NamedTuple):
    x: Array
    unknown: Array
    x_bar: Array
    duals: Duals
    steps: Steps | None  # those that led here


def _iteration(
    dual_step: DualStep, primal_step: PrimalStep, iterates: list[Any], steps: Steps
) -> None:
    (x, x_bar, v), (tau, sigmas, theta, rho, metric, _) = iterates, steps
    iterates.clear()
    v = dual_step(v, x_bar, sigmas, rho)
    del x_bar  # its memory serves for the next one
    x, x_bar, *moved = primal_step(x, v, metric or tau, theta, rho)
    iterates += x, x_bar, *(moved or [v])


def chambolle_pock(
    state: PrimalDualState, half_steps: HalfSteps, steps: Iterable[Steps], clock: Clock
) -> Generator[PrimalDualState, None, PrimalDualState]:
    """Yield the states that the clock asks for, and return the last. A map of σ must not change."""
    steps, is_first = iter(steps), True
    while run := list(itertools.islice(steps, min(clock.unseen, _LONGEST_RUN))):
        iterates = [state.unknown, state.x_bar, state.duals]
        del state  # the kernels may want its memory
        if is_first:
            iterates[2], is_first = half_steps.for_steps(iterates[2], run[0].sigmas), False
        half_steps.loop.run(iterates, run)
        clock.done += len(run)
        state = half_steps.state(iterates[0], iterates[1], iterates[2], run[-1])
        del iterates
        yield state
    return state


def after(state: PrimalDualState, half_steps: HalfSteps, steps: Sequence[Steps]) -> PrimalDualState:
    """Return the state after these steps, which no driver sees or counts."""
    states = chambolle_pock(state, half_steps, steps, Clock(due=len(steps)))
    del state
    return next(itertools.islice(states, (len(steps) - 1) // _LONGEST_RUN, None))
