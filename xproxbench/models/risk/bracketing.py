"""Tune one positive parameter, for the best score."""

import functools
import math
from collections.abc import Callable

MOST_STEPS = 20


def best_parameter(
    score: Callable[[float], float],
    guess: float,
    ratio: float,
    limits: tuple[float, float] | None = None,
    least_gain: float = 0.0,
    steps_down: int = MOST_STEPS,
) -> float:
    """Climb from `guess` in steps of `ratio`, and return the top of a parabola through the peak.

    Each score is a whole solve. From a fair guess this takes half as many as Brent's method.
    The steps shrink to fit `limits`, and the climb ends where one gains under `least_gain`.
    """
    first, last, step = -steps_down, MOST_STEPS, 0
    ends: dict[float, float] = {}
    if limits:
        low, high = limits
        span = math.log(high) - math.log(low)
        first, last = 0, max(2, math.ceil(span / math.log(ratio)))
        step = min(max(round(last * (math.log(guess) - math.log(low)) / span), first), last)
        guess, ratio, ends = low, math.exp(span / last), {last: high}

    def parameter(place: float) -> float:
        return ends.get(place) or float(guess * ratio**place)

    at = functools.cache(lambda place: score(parameter(place)))
    direction = 1 if step < last and at(step) < at(step + 1) else -1
    while first <= step + direction <= last and at(step) + least_gain < at(step + direction):
        step += direction
    middle = min(max(step, first + 1), last - 1)
    below, above = at(middle) - at(middle - 1), at(middle) - at(middle + 1)
    if below + above <= 0:
        return parameter(step)
    top = middle + (below - above) / (below + above) / 2
    return parameter(min(max(top, middle - 1), middle + 1))
