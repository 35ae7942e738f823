"""Chambolle and Pock's accelerated algorithm (their Algorithm 2), over-relaxed, for denoising.

The data term is strongly convex, so the primal step may shrink as the dual step grows. Their rate
is proved without relaxation, which nonetheless halves the iterations. It converges in any case:
the steps stop changing at the shortest τ, and what remains is over-relaxed Chambolle-Pock.
"""

import math
from collections.abc import Iterable, Iterator

from ..backend.arrays import Array
from ..backend.literals import literal
from ..terms.base import Dual, Term
from ..terms.least_squares import LeastSquares
from .chambolle_pock import PrimalDualState, Steps, shortest_step, start, steps_for

# Fitted on photographs, at weights from a third of the noise to four times it.
_FIRST_STEP, _CONVEXITY, _RELAXATION = 0.7, 0.6, literal(1.8)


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
    stencil, unknown, ahead, dual = term.analysis.stencil, state.unknown, state.x_ahead, state.dual
    del state
    for steps, theta in steps_to_take:
        dual = term.ascend(dual, ahead, steps.sigma, _RELAXATION)
        del ahead  # its memory serves for the next one
        unknown, ahead = data.descend(stencil, unknown, dual.v, None, steps.tau, theta, _RELAXATION)
        yield PrimalDualState(stencil.image(unknown), unknown, ahead, dual, None, steps)
