"""The primal-dual algorithm of Chambolle and Pock (2011), over-relaxed as by Condat (2013).

It minimises f(x) + Σᵢ gᵢ(Lᵢ x):

    vᵢ ← prox of σᵢ gᵢ* at vᵢ + σᵢ Lᵢ x̄
    x⁺ ← prox of τ f at x − τ Σᵢ Lᵢᵀvᵢ
    x̄ ← x⁺ + θ (x⁺ − x)

With a relaxation ρ, v and x move ρ times as far. It converges if θ = 1, τ Σᵢ σᵢ ‖Lᵢ‖² ≤ 1 and
0 < ρ < 2.
"""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array
from .splitting import Duals, DualStep, PrimalStep


class HalfSteps(NamedTuple):
    #: The first line above, and the other two.
    dual_step: DualStep
    primal_step: PrimalStep
    #: It takes the image out of the unknown, which may also hold auxiliary variables.
    image: Callable[[Array], Array]
    #: Where the primal step is a matrix.
    metric: Any = None
    #: Whether `dual_step` may overwrite the duals, so that an earlier state's are gone.
    in_place: bool = False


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


def chambolle_pock(
    state: PrimalDualState, half_steps: HalfSteps, steps: Iterable[Steps]
) -> Iterator[PrimalDualState]:
    (_, x, x_bar, v, _), (dual_step, primal_step, image, _, _) = state, half_steps
    del state, _
    for taken in steps:
        tau, sigmas, theta, rho, metric, _ = taken
        v = dual_step(v, x_bar, sigmas, rho)
        del x_bar  # its memory serves for the next one
        x, x_bar = primal_step(x, v, metric or tau, theta, rho)
        yield PrimalDualState(image(x), x, x_bar, v, taken)


def last_of(
    states: Iterator[PrimalDualState], count: int
) -> Generator[PrimalDualState, None, PrimalDualState]:
    """Yield so many, and return the last. Unlike a loop, it holds none while the next is made."""
    yield from itertools.islice(states, count - 1)
    yield (state := next(states))
    return state


@dataclass(frozen=True, eq=False)
class ChambollePock:
    """The algorithm with fixed steps, for a caller that takes the dual half-step itself."""

    half_steps: HalfSteps
    steps: Steps

    @property
    def sigmas(self) -> Sequence[Any]:
        return self.steps.sigmas

    @property
    def relaxation(self) -> float:
        return self.steps.relaxation

    def start(self, unknown: Array, duals: Duals) -> PrimalDualState:
        return PrimalDualState(self.half_steps.image(unknown), unknown, unknown, duals, None)

    def primal_step(self, state: PrimalDualState, duals: Duals) -> PrimalDualState:
        tau, _, theta, rho, *_ = self.steps
        x, x_bar = self.half_steps.primal_step(state.unknown, duals, tau, theta, rho)
        return PrimalDualState(self.half_steps.image(x), x, x_bar, duals, self.steps)
