"""Find the settings and the count with which a rival reaches the accuracy soonest."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from ..accuracy import fewest_iterations
from ..quality import relative_error
from .problems import ACCURACY

LIMIT = 5000
# Coarse steps first. Near the best, the finest changes the count by a few per cent.
_FACTORS = (2.0, math.sqrt(2))
# An error that four times the iterations leave above this share of itself has stalled.
_STALLED, _FIRST_STALL = 0.95, 200
#: It takes settings by name, and yields the image after each iteration.
Iterates: TypeAlias = Callable[..., Iterator[Any]]


class Unfinished(Exception):
    """A rival failed, overran or fell short. The message goes in its row."""


@dataclass(frozen=True, eq=False)
class Goal:
    minimiser: np.ndarray
    #: The seconds that one solve may take.
    time_limit: float = math.inf

    def error(self, x: Any) -> float:
        return relative_error(np.reshape(x, self.minimiser.shape), self.minimiser)

    def overrun(self) -> Unfinished:
        return Unfinished(f"it overran its time limit of {self.time_limit:g} s")


@dataclass(frozen=True)
class Entry:
    """A solver, set to do no more than the accuracy needs."""

    name: str
    #: It takes a count of iterations, and returns the image.
    after: Callable[[int], Any]
    #: None for a direct method, which ignores its count.
    iterations: int | None = None
    settings: str = ""

    def solve(self) -> Any:
        return self.after(self.iterations or 1)


#: A name, and what finds the entries that go by it. Each fails alone.
Entrant: TypeAlias = tuple[str, Callable[[], list[Entry]]]


def _count(iterates: Iterator[Any], goal: Goal, limit: int) -> int | None:
    spent, start = 0.0, perf_counter()
    for count, x in enumerate(itertools.islice(iterates, limit), 1):
        x = np.asarray(x)  # JAX finishes only now
        spent += (perf_counter() - start) * (count > 1)  # the first may compile
        if goal.error(x) <= ACCURACY:
            return count
        if spent > goal.time_limit:
            raise goal.overrun()
        start = perf_counter()
    return None


def tuned(name: str, iterates: Iterates, first: Mapping[str, float], goal: Goal) -> Entry:
    """Scale one setting at a time, for as long as that helps."""
    best = dict(first)
    fewest = _count(iterates(**best), goal, LIMIT) or LIMIT + 1
    for factor, key in itertools.product(_FACTORS, first):
        for change in (factor, 1 / factor):
            before = fewest
            while count := _count(
                iterates(**(trial := best | {key: best[key] * change})), goal, fewest - 1
            ):
                best, fewest = trial, count
            if fewest < before:
                break
    if fewest > LIMIT:
        raise Unfinished(f"it fell short of the accuracy in {LIMIT:,} iterations")

    def after(count: int) -> np.ndarray:
        return np.asarray(next(itertools.islice(iterates(**best), count - 1, None)))

    return Entry(name, after, fewest, ", ".join(f"{k} {v:.3g}" for k, v in best.items()))


def enough_iterations(trial: Callable[[int], tuple[Any, float]], goal: Goal) -> int:
    """For a solver that cannot be watched. `trial` takes a count to the image and its seconds."""
    errors: dict[int, float] = {}

    def short() -> Unfinished:
        last = max(errors)
        return Unfinished(f"it was still {errors[last]:.1e} away after {last:,} iterations")

    def error_after(count: int) -> float:
        x, seconds = trial(count)
        errors[count] = error = goal.error(x)
        if seconds > goal.time_limit and len(errors) > 1:  # the first may compile
            raise goal.overrun()
        earlier = [old for n, old in errors.items() if 4 * n <= count]
        if count >= _FIRST_STALL and earlier and error > max(_STALLED * earlier[-1], ACCURACY):
            raise short()
        return error

    if count := fewest_iterations(error_after, ACCURACY, LIMIT):
        return count
    raise short()


def searched(name: str, after: Callable[[int], Any], goal: Goal, settings: str = "") -> Entry:
    def trial(count: int) -> tuple[Any, float]:
        start = perf_counter()
        return after(count), perf_counter() - start

    return Entry(name, after, enough_iterations(trial, goal), settings)


def primal_dual_steps(
    axes: int, tau: float, convexity: float = 0.0
) -> Iterator[tuple[float, float, float]]:
    """Yield Chambolle and Pock's τ, σ and θ for a gradient. With a convexity, they accelerate."""
    while True:
        theta = 1 / math.sqrt(1 + 2 * convexity * tau)
        yield tau, 1 / (4 * axes * tau), theta
        tau *= theta
