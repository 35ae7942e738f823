"""Over-relaxed Chambolle-Pock that finds its own steps.

The best τ is close to a fixed multiple of the image's spread over the length of the dual
variable, whatever the weight, the radius or the image's scale. Both settle early, so the steps
do too. They are revised at ever longer intervals, on the device, with no read to the host.
"""

import math
from collections.abc import Iterator
from typing import Any

from ..backend.arrays import Array, namespace, smallest_normal
from ..terms.base import Dual, Term
from ..terms.least_squares import LeastSquares
from ..terms.measures import spread_and_length
from ..terms.penalty import Penalty
from ..terms.vectors import distance
from .chambolle_pock import PrimalDualState, Steps, chambolle_pock, shortest_step, start, steps_for

_RELAXATION = 1.9
# Fitted on deblurring, inpainting and denoising. Twice or half costs about a third more steps.
_BALANCE, _DENOISING_BALANCE = 0.06, 0.02
_FIRST_INTERVAL, _INTERVAL_GROWTH = 5, 1.2
_LARGEST_CHANGE = 4.0
# An inactive constraint has a dual of zero, which would ask for an infinite step.
_LONGEST_STEP = 1e4
# A dualised data term is damped by its own step, which falls as 1/τ. If τ grew faster than this
# share of the iteration count, the image would ring, or stall short of the minimiser.
_GROWTH_WITH_DUAL_DATA = 1 / 20


def balanced_step(spread: Array, dual_length: Array, data: LeastSquares, term: Term[Any]) -> Array:
    """Return τ, as if A had a norm of one. The arguments are 0-d arrays."""
    xp = namespace(spread)
    balance = _DENOISING_BALANCE if data.is_denoising else _BALANCE
    reach = balance * data.operator.norm**2 * spread
    length = xp.maximum(dual_length, reach / _LONGEST_STEP + smallest_normal(spread))
    return xp.maximum(reach / length, shortest_step(term))


def expected_step(x: Array, data: LeastSquares, term: Penalty) -> float:
    """Return the τ at which a penalty's steps are likely to settle. This reads the device."""
    spread, _ = spread_and_length(x)
    # Most dual blocks end on the surface of their ball.
    dual_length = term.weight * math.sqrt(math.prod(term.analysis.stencil.site_shape))
    return float(balanced_step(spread, namespace(x).full_like(spread, dual_length), data, term))


def balanced(x: Array, data: LeastSquares, term: Term[Dual]) -> Iterator[PrimalDualState[Dual]]:
    xp = namespace(x)
    first_spread, _ = spread_and_length(x)
    tau, interval = xp.ones_like(first_spread), float(_FIRST_INTERVAL)
    state, done = start(x, data, term, steps_for(tau, data, term)), 0
    while True:
        # In the image's dtype, or else a GPU would launch a cast for each use.
        steps = Steps(*(xp.astype(step, x.dtype) for step in steps_for(tau, data, term)))
        states = chambolle_pock(state, data, term, steps, _RELAXATION)
        for _ in range(round(interval)):
            state = next(states)
            yield state
        done += round(interval)
        spread = xp.maximum(spread_and_length(state.x)[0], first_spread)
        wanted = balanced_step(spread, distance(state.dual.v), data, term)
        if data.is_dualised:
            wanted = xp.minimum(wanted, max(_LARGEST_CHANGE, _GROWTH_WITH_DUAL_DATA * done))
        tau = xp.minimum(xp.maximum(wanted, tau / _LARGEST_CHANGE), tau * _LARGEST_CHANGE)
        interval *= _INTERVAL_GROWTH
