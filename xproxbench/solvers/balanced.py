"""Over-relaxed Chambolle-Pock that finds its own steps.

Its bound on the error is least for a τ in proportion to the image's way over Σᵢ ‖Lᵢ‖ ‖vᵢ‖, and for
shares in proportion to that sum's terms. The way is close to a fixed multiple of the image's
spread, whatever the weight, the radius or the scale. These settle early, so the steps do too. They
are revised at ever longer intervals, on the device, with no read to the host.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..backend.arrays import Array, Namespace, namespace, smallest_normal
from ..backend.literals import literal
from ..backend.scalars import fused
from ..functions.vectors import moments, square
from .chambolle_pock import HalfSteps, PrimalDualState, Scales, Steps, chambolle_pock, last_of

_RELAXATION = literal(1.9)
# What ADMM solves in one step alternates by ρ − 1, which must not outlast a short solve.
_FIRST_RELAXATION, _RINGING_ITERATIONS = literal(1.75), 25
_FIRST_INTERVAL, _INTERVAL_GROWTH = 5, 1.2
# When each site first gets steps of its own, and how much later each revision of them comes.
_FIRST_LOCAL, _LOCAL_GROWTH = 10, 2.0
_LARGEST_CHANGE = 4.0
# Where no data give a scale, the first τ is a blind guess, so early revisions may go further.
_FIRST_CHANGE, _BLIND_ITERATIONS = 1e4, 25
# A dual that follows the residual is damped by its own step, which falls as 1/τ. If τ grew faster
# than this share of the iteration count, the image would ring, or stall short of the minimiser.
_GROWTH_WITH_DUAL_DATA = 1 / 20
# A term whose dual is still small keeps this much of an even share.
_LEAST_SHARE = 0.2


class Balance(NamedTuple):
    #: τ is this times the image's spread over the duals' length, in units of 1/gain.
    factor: Any
    #: An inactive constraint has a dual of zero, which would ask for an infinite step.
    longest: float
    #: For the index of each dual that counts, what multiplies its length.
    gauges: Mapping[int, float]
    #: Whether no data give a scale. The distance from the start then counts as a spread.
    is_blind: bool = False
    growth: float = _GROWTH_WITH_DUAL_DATA


@fused
def spread_of(xp: Namespace, first: Array, second: Array, count: float, least: Any) -> Array:
    """Take Σx and Σx². `least` is a floor on the spread's square."""
    return xp.sqrt(xp.maximum(second - first * first / count, least))


@fused
def balanced_step(
    xp: Namespace, spread: Array, least_spread: Array, squared_dual: Array, *constants: float
) -> Array:
    factor, shortest, longest, tiny = constants
    reach = factor * xp.maximum(spread, least_spread)
    length = xp.maximum(xp.sqrt(squared_dual), reach / longest + tiny)
    return xp.maximum(reach / length, shortest)


@fused
def _shared_out(xp: Namespace, *squares_and_constants: Any) -> tuple[Array, ...]:
    """Take each dual's square, gauge and even σ. Return their whole squared length, and each σ."""
    squares, gauges, sigmas = (squares_and_constants[k::3] for k in range(3))
    lengths = [gauge * xp.sqrt(one) + 1e-30 for one, gauge in zip(squares, gauges, strict=True)]
    whole = sum(lengths[1:], lengths[0])
    rest = (1 - _LEAST_SHARE) * len(lengths)
    pairs = zip(lengths, sigmas, strict=True)
    return whole * whole, *(sigma * (_LEAST_SHARE + rest * (own / whole)) for own, sigma in pairs)


@fused
def _revised(
    xp: Namespace,
    tau: Array,
    wanted: Array,
    longest: float,
    change: float,
    primal: float,
    *sigmas: Any,
) -> tuple[Array, ...]:
    """Return the next τ, and then its steps, given those for a τ of one."""
    wanted = xp.maximum(xp.minimum(wanted, longest), tau / change)
    tau = xp.minimum(wanted, tau * change)
    return tau, primal * tau, *(sigma / tau for sigma in sigmas)


def _weighed(state: PrimalDualState, balance: Balance, even: Steps) -> tuple[Array, list[Any]]:
    """Return the duals' squared length, and each σ for a τ of one."""
    sigmas, gauges = list(even.sigmas), balance.gauges
    squares = [square(state.duals[k].v) for k in gauges]
    if list(gauges.values()) == [1]:
        return squares[0], sigmas
    triples = zip(squares, gauges.values(), (sigmas[k] for k in gauges), strict=True)
    whole, *shared = _shared_out(*itertools.chain(*triples))
    for k, sigma in zip(gauges, shared, strict=True):
        sigmas[k] = sigma
    return whole, sigmas


def balanced(
    state: PrimalDualState,
    half_steps: HalfSteps,
    scales: Scales,
    balance: Balance,
    guess: Array,
    resumed: tuple[Any, int] | None = None,
) -> Iterator[PrimalDualState]:
    """`guess` gives the least spread. A solve is `resumed` with the τ and the count of another."""
    count, even = float(math.prod(guess.shape)), scales.steps(1.0)
    first_spread, is_blind = spread_of(*moments(guess), count, 0.0), balance.is_blind
    constants = balance.factor, scales.shortest, balance.longest, smallest_normal(first_spread)
    (first, done), interval = resumed or (1.0, 0), float(_FIRST_INTERVAL)
    tau = wanted = (
        first if hasattr(first, "shape") else namespace(guess).full_like(first_spread, first)
    )
    sigmas, longest = list(even.sigmas), math.inf
    factors, due = None, 0.0
    if done and balance.gauges:
        _, sigmas = _weighed(state, balance, even)
    while True:
        change = _FIRST_CHANGE if is_blind and done < _BLIND_ITERATIONS else _LARGEST_CHANGE
        tau, primal, *duals = _revised(tau, wanted, longest, change, even.tau, *sigmas)
        steps = [Steps(primal, duals, 1.0, _RELAXATION)] * round(interval)
        if half_steps.metric:
            if state.steps:  # the last metric's memory serves for the next
                state = state._replace(steps=state.steps._replace(metric=None))
            rho = _RELAXATION if done > _RINGING_ITERATIONS else _FIRST_RELAXATION
            steps = [Steps(primal, duals, 1.0, rho, half_steps.metric(duals))] * round(interval)
            # The dual step belongs with the primal one before it.
            steps[0] = steps[0]._replace(sigmas=(state.steps or steps[0]).sigmas)
        if half_steps.local and done >= _FIRST_LOCAL:
            if done >= due:
                factors, due = half_steps.local.factors(state.x), _LOCAL_GROWTH * done
            steps = [steps[0]._replace(factors=factors)] * len(steps)
        states = chambolle_pock(state, half_steps, steps)
        del state  # the solver may want its memory
        state = yield from last_of(states, len(steps))
        del states
        done, interval = done + round(interval), interval * _INTERVAL_GROWTH
        if balance.gauges:
            total, squared, *way = moments(state.x, guess if is_blind else None)
            spread = spread_of(total, squared, count, way[0] if way else 0.0)
            squared_dual, sigmas = _weighed(state, balance, even)
            wanted = balanced_step(spread, first_spread, squared_dual, *constants)
        if len(balance.gauges) < len(sigmas):
            longest = max(_LARGEST_CHANGE, balance.growth * done)
