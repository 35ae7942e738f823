"""Tune one positive parameter, for the best score."""

import functools
from collections.abc import Callable

_MOST_STEPS = 20


def best_parameter(score: Callable[[float], float], guess: float, ratio: float) -> float:
    """Climb from `guess` in steps of `ratio`, and return the top of a parabola through the peak.

    Each score is a whole solve. From a fair guess this takes half as many as Brent's method.
    """
    at = functools.cache(lambda step: score(guess * ratio**step))
    step, direction = 0, 1 if at(1) > at(0) else -1
    while abs(step) < _MOST_STEPS and at(step + direction) > at(step):
        step += direction
    below, above = at(step) - at(step - 1), at(step) - at(step + 1)
    is_peak = min(below, above) >= 0 and below + above > 0
    return float(
        guess * ratio ** (step + ((below - above) / (below + above) / 2 if is_peak else 0))
    )
