"""Chambolle and Pock's accelerated algorithm (their Algorithm 2), over-relaxed, for denoising.

The data term is strongly convex, so the primal step may shrink as the dual step grows. Their rate
is proved without relaxation, which nonetheless halves the iterations. It converges in any case:
the steps stop changing at the shortest τ, and what remains is over-relaxed Chambolle-Pock.
"""

import math
from collections.abc import Iterable, Iterator

from ..backend.arrays import Array
from ..terms.base import Dual, Term
from ..terms.least_squares import LeastSquares
from .chambolle_pock import PrimalDualState, Steps, descend, shortest_step, start, steps_for

# Fitted on photographs, at weights from a third of the noise to four times it.
_FIRST_STEP, _CONVEXITY, _RELAXATION = 0.7, 0.6, 1.8


def accelerated(x: Array, data: LeastSquares, term: Term[Dual]) -> Iterator[PrimalDualState[Dual]]:
    yield from resumed(
        start(x, data, term, steps_for(_FIRST_STEP, data, term)), data, term, schedule(data, term)
    )


def schedule(data: LeastSquares, term: Term[Dual]) -> Iterator[tuple[Steps, float]]:
    """Yield each iteration's steps and extrapolation. They do not depend on the iterates."""
    steps, shortest = steps_for(_FIRST_STEP, data, term), shortest_step(term)
    while True:
        theta = 1 / math.sqrt(1 + 2 * _CONVEXITY * steps.tau) if steps.tau > shortest else 1.0
        yield steps, theta
        steps = Steps(steps.tau * theta, steps.sigma / theta, steps.sigma_data)


def resumed(
    state: PrimalDualState[Dual],
    data: LeastSquares,
    term: Term[Dual],
    steps_to_take: Iterable[tuple[Steps, float]],
) -> Iterator[PrimalDualState[Dual]]:
    for steps, theta in steps_to_take:
        dual = term.ascend(state.dual, state.x_ahead, steps.sigma, _RELAXATION)
        # Letting go of the old extrapolation frees its memory for the new one.
        state = PrimalDualState(state.x, state.unknown, state.unknown, dual, None, steps)
        state = descend(state, dual, data, term, steps, theta=theta, relaxation=_RELAXATION)
        yield state
