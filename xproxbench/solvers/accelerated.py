"""Chambolle and Pock's accelerated algorithm (their Algorithm 2), for denoising.

The data term is strongly convex, so the primal step may shrink as the dual step grows.
"""

import math
from collections.abc import Iterable, Iterator

from ..backend.arrays import Array
from ..terms.base import Dual, Term
from ..terms.least_squares import LeastSquares
from .chambolle_pock import PrimalDualState, Steps, descend, shortest_step, start, steps_for

# The theory allows any value up to 1. Near 0.35 takes less than half the iterations of 1.
_CONVEXITY = 0.35


def accelerated(x: Array, data: LeastSquares, term: Term[Dual]) -> Iterator[PrimalDualState[Dual]]:
    state = start(x, data, term, steps_for(1.0, data, term))
    return resumed(state, data, term, schedule(data, term))


def schedule(data: LeastSquares, term: Term[Dual]) -> Iterator[tuple[Steps, float]]:
    """Yield each iteration's steps and extrapolation. They do not depend on the iterates."""
    steps, shortest = steps_for(1.0, data, term), shortest_step(term)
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
        dual = term.ascend(state.dual, state.x_ahead, steps.sigma, 1.0)
        state = descend(state, dual, data, term, steps, theta=theta)
        yield state
