"""Find how many iterations a solver needs to come within a distance of the minimiser."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .quality import relative_error


def iterations_within(
    solve: Callable[..., Any], minimiser: np.ndarray, target: float, limit: int
) -> int | None:
    """Watch one of our models until it is within `target`. Return None if `limit` comes first."""

    def watch(progress: Any) -> None:
        if relative_error(progress.x, minimiser) <= target:
            raise StopIteration

    result = solve(tol=0, max_iter=limit, callback=watch)
    return int(result.iterations) if result.reason == "callback" else None


def fewest_iterations(error_after: Callable[[int], float], target: float, limit: int) -> int | None:
    """Search for the count, for a solver that cannot be watched and whose error only falls.

    Each trial is a whole solve. Errors fall roughly as a power of the count, so interpolating
    their logarithms takes far fewer trials than bisecting.
    """
    errors: dict[int, float] = {}
    too_few, enough, count = 0, limit + 1, min(16, limit)
    while enough - too_few > 1:
        errors[count] = max(error_after(count), 1e-300)
        too_few, enough = (too_few, count) if errors[count] <= target else (count, enough)
        if enough > limit:
            guess = too_few * min(4.0, 1.1 * errors[too_few] / target)
        elif too_few == 0:
            guess = enough / 2
        else:
            part = math.log(errors[too_few] / target) / math.log(errors[too_few] / errors[enough])
            guess = too_few * (enough / too_few) ** part
        count = min(max(round(guess), too_few + 1), enough - 1)
    return enough if enough <= limit else None
