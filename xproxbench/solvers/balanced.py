"""Over-relaxed Chambolle-Pock that finds its own steps.

The best τ is close to a fixed multiple of the image's spread over the length of the dual
variable, whatever the weight, the radius or the image's scale. Both settle early, so the steps
do too. They are revised at ever longer intervals, on the device, with no read to the host.
"""

import math
from collections.abc import Iterator
from typing import Any

from ..backend.arrays import Array, Namespace, namespace, smallest_normal
from ..backend.literals import literal
from ..backend.scalars import fused, read
from ..terms.base import Dual, Term
from ..terms.least_squares import LeastSquares
from ..terms.penalty import Penalty
from ..terms.vectors import moments, square
from .chambolle_pock import PrimalDualState, Steps, chambolle_pock, shortest_step, start, steps_for

_RELAXATION = literal(1.9)
# Fitted on deblurring, inpainting and denoising. Twice or half costs about a third more steps.
_BALANCE, _DENOISING_BALANCE = 0.06, 0.02
_FIRST_INTERVAL, _INTERVAL_GROWTH = 5, 1.2
_LARGEST_CHANGE = 4.0
# An inactive constraint has a dual of zero, which would ask for an infinite step.
_LONGEST_STEP = 1e4
# A dualised data term is damped by its own step, which falls as 1/τ. If τ grew faster than this
# share of the iteration count, the image would ring, or stall short of the minimiser.
_GROWTH_WITH_DUAL_DATA = 1 / 20


@fused
def _spread(xp: Namespace, first: Array, second: Array, count: float) -> Array:
    return xp.sqrt(xp.maximum(second - first * first / count, 0.0))


@fused
def _balanced_step(
    xp: Namespace, spread: Array, least_spread: Array, squared_dual: Array, *constants: float
) -> Array:
    """Return τ, as if A had a norm of one."""
    balance, shortest, tiny = constants
    reach = balance * xp.maximum(spread, least_spread)
    length = xp.maximum(xp.sqrt(squared_dual), reach / _LONGEST_STEP + tiny)
    return xp.maximum(reach / length, shortest)


def _constants(spread: Array, data: LeastSquares, term: Term[Any]) -> tuple[float, float, float]:
    balance = _DENOISING_BALANCE if data.is_denoising else _BALANCE
    return balance * data.operator.norm**2, shortest_step(term), smallest_normal(spread)


@fused
def _revised(
    xp: Namespace, tau: Array, wanted: Array, longest: float, *for_one: float
) -> tuple[Array, ...]:
    """Return the next τ, and then its `Steps`, given those for a τ of one."""
    wanted = xp.maximum(xp.minimum(wanted, longest), tau / _LARGEST_CHANGE)
    tau, (primal, dual, data) = xp.minimum(wanted, tau * _LARGEST_CHANGE), for_one
    return tau, primal * tau, dual / tau, data / tau


def expected_step(x: Array, data: LeastSquares, term: Penalty) -> float:
    """Return the τ at which a penalty's steps are likely to settle. This reads the device."""
    first, second, weight = read(*moments(x), term.weight)
    spread = _spread(first, second, math.prod(x.shape))
    # Most dual blocks end on the surface of their ball.
    squared_dual = weight**2 * math.prod(term.analysis.stencil.site_shape)
    return float(_balanced_step(spread, spread, squared_dual, *_constants(spread, data, term)))


def balanced(x: Array, data: LeastSquares, term: Term[Dual]) -> Iterator[PrimalDualState[Dual]]:
    count, for_one = float(math.prod(x.shape)), steps_for(1.0, data, term)
    first_spread = _spread(*moments(x), count)
    tau = wanted = namespace(x).ones_like(first_spread)
    constants, longest = _constants(first_spread, data, term), math.inf
    state, done, interval = start(x, data, term, for_one), 0, float(_FIRST_INTERVAL)
    while True:
        tau, *steps = _revised(tau, wanted, longest, *for_one)
        states = chambolle_pock(state, data, term, Steps(*steps), _RELAXATION)
        for _ in range(round(interval)):
            state = next(states)
            yield state
        done += round(interval)
        spread = _spread(*moments(state.x), count)
        wanted = _balanced_step(spread, first_spread, square(state.dual.v), *constants)
        if data.is_dualised:
            longest = max(_LARGEST_CHANGE, _GROWTH_WITH_DUAL_DATA * done)
        interval *= _INTERVAL_GROWTH
