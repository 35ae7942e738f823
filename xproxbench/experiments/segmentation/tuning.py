"""Tune a method against the truth. Ours and its rivals all get this one search."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from ...models.risk.bracketing import best_parameter
from ..plan import Options

_RATIO = 1.6


def tuned(
    options: Options,
    method: Callable[..., Any],
    score: Callable[[Any], float],
    guesses: Mapping[str, float],
) -> dict[str, float]:
    """Climb along each positive parameter in turn, and return the best values that were tried."""
    best = dict(guesses)
    if options.effort.sampled:
        return best
    scored = functools.cache(lambda values: score(method(**dict(zip(best, values, strict=True)))))
    for name in guesses:
        tried: dict[float, float] = {}

        def along(value: float, name: str = name, tried: dict[float, float] = tried) -> float:
            tried[value] = scored(tuple((best | {name: value}).values()))
            return tried[value]

        along(best_parameter(along, best[name], _RATIO, least_gain=0.005))
        best[name] = max(tried, key=tried.__getitem__)
    return best
