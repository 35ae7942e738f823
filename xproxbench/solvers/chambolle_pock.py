"""Chambolle and Pock's primal-dual algorithm, with over-relaxation.

It minimises ½‖A x − y‖² + g(L x), and converges if τ (σ ‖L‖² + σ_data ‖A‖²) ≤ 1 and the
relaxation lies in (0, 2). The second product counts only where the data term is dualised.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Self

from ..backend.arrays import Array
from ..terms.base import Dual, Term
from ..terms.least_squares import LeastSquares

# The part of the step condition that a dualised data term takes.
_DATA_SHARE = 0.2


class Steps(NamedTuple):
    """Step sizes: floats, or 0-d arrays on the device."""

    tau: Any
    sigma: Any
    sigma_data: Any


class PrimalDualState(NamedTuple, Generic[Dual]):
    x: Array
    unknown: Array  # the image, with the regularizer's field if it has one
    x_ahead: Array  # the unknown, extrapolated for the next dual step
    dual: Dual
    q: Array | None  # the data term's dual variable, if it has one
    steps: Steps  # those that led here


def steps_for(tau: Any, data: LeastSquares, term: Term[Any]) -> Steps:
    """Return the longest dual steps that suit `tau`, given as if A had a norm of one."""
    gain, share = data.operator.norm**2, _DATA_SHARE * data.is_dualised
    return Steps(tau / gain, (1 - share) * gain / (tau * term.analysis.norm**2), share / tau)


def shortest_step(term: Term[Any]) -> float:
    """Return the τ that damps the slowest wave of a flat image. A shorter one lets it ring."""
    return 1 / max(term.analysis.stencil.site_shape)


def start(x: Array, data: LeastSquares, term: Term[Dual], steps: Steps) -> PrimalDualState[Dual]:
    unknown = term.analysis.stencil.lifted(x)
    return PrimalDualState(x, unknown, unknown, term.start(x), data.start(), steps)


def descend(
    state: PrimalDualState[Dual],
    dual: Dual,
    data: LeastSquares,
    term: Term[Dual],
    steps: Steps,
    *,
    theta: float = 1.0,
    relaxation: float = 1.0,
) -> PrimalDualState[Dual]:
    """Finish an iteration whose dual step for `term` gave `dual`."""
    stencil = term.analysis.stencil
    q = data.ascend(state.q, stencil.image(state.x_ahead), steps.sigma_data, relaxation)
    unknown, ahead = data.descend(stencil, state.unknown, dual.v, q, steps.tau, theta, relaxation)
    return PrimalDualState(stencil.image(unknown), unknown, ahead, dual, q, steps)


def chambolle_pock(
    state: PrimalDualState[Dual],
    data: LeastSquares,
    term: Term[Dual],
    steps: Steps,
    relaxation: float = 1.0,
) -> Iterator[PrimalDualState[Dual]]:
    while True:
        dual = term.ascend(state.dual, state.x_ahead, steps.sigma, relaxation)
        state = descend(state, dual, data, term, steps, relaxation=relaxation)
        yield state


@dataclass(frozen=True, eq=False)
class ChambollePock(Generic[Dual]):
    """The algorithm with fixed steps, for a caller that takes the dual half-step itself."""

    x: Array
    data: LeastSquares
    term: Term[Dual]
    steps: Steps
    relaxation: float

    @property
    def sigma(self) -> Any:
        return self.steps.sigma

    def on(self, x: Array, data: LeastSquares) -> Self:
        return replace(self, x=x, data=data)

    def start(self) -> PrimalDualState[Dual]:
        return start(self.x, self.data, self.term, self.steps)

    def descend(self, state: PrimalDualState[Dual], dual: Dual) -> PrimalDualState[Dual]:
        return descend(state, dual, self.data, self.term, self.steps, relaxation=self.relaxation)
