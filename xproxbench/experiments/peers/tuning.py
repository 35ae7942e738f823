"""Find the settings and the count with which a rival reaches the accuracy soonest."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...backend.arrays import to_host
from ..accuracy import fewest_iterations, iterations_within
from ..paths import NUMPY, Path
from ..quality import relative_error
from ..timer import Rival, race
from ..watchdog import overrun

ACCURACY = 1e-3
LIMIT = 5000
# Coarse steps first. Near the best, the finest changes the count by a few per cent.
_FACTORS = (2.0, math.sqrt(2))
# An error that four times the iterations leave above this share of itself has stalled.
_STALLED, _FIRST_STALL = 0.95, 200
#: It takes settings by name, and yields the image after each iteration.
Iterates: TypeAlias = Callable[..., Iterator[Any]]


class Trial(NamedTuple):
    #: None for a direct method.
    iterations: int | None
    seconds: float
    error: float


class Unfinished(Exception):
    """A rival failed, overran or fell short. The message goes in its row."""

    def __init__(self, why: str, trials: Iterable[Trial] = ()) -> None:
        super().__init__(why)
        self.trials = tuple(trials)


@dataclass(frozen=True, eq=False)
class Goal:
    minimiser: np.ndarray
    #: The seconds that one solve may take.
    time_limit: float = math.inf
    path: Path = NUMPY
    #: Those that hung or crashed in an earlier try at this case, and how.
    barred: Mapping[str, str] = field(default_factory=dict)

    def error(self, x: Any) -> float:
        error = relative_error(to_host(x).reshape(self.minimiser.shape), self.minimiser)
        if not math.isfinite(error):
            raise Unfinished("it returned NaN or infinity")
        return error

    def check_admitted(self, who: str) -> None:
        if who in self.barred:
            raise Unfinished(self.barred[who])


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


def ready(x: Any) -> Any:
    return x.block_until_ready() if hasattr(x, "block_until_ready") else x  # JAX finishes only now


def _short() -> Unfinished:
    return Unfinished(f"it fell short of the accuracy in {LIMIT:,} iterations")


def _count(iterates: Iterator[Any], goal: Goal, limit: int) -> int | None:
    spent, start = 0.0, perf_counter()
    for count, x in enumerate(itertools.islice(iterates, limit), 1):
        x = ready(x)
        spent += (perf_counter() - start) * (count > 1)  # the first may compile
        if relative_error(to_host(x).reshape(goal.minimiser.shape), goal.minimiser) <= ACCURACY:
            return count
        if spent > goal.time_limit:
            raise Unfinished(overrun(goal.time_limit))
        start = perf_counter()
    return None


def tuned(
    name: str,
    iterates: Iterates,
    first: Mapping[str, float],
    goal: Goal,
    whole: Callable[..., Any] | None = None,
) -> Entry:
    """Scale one setting at a time, for as long as that helps.

    `whole` takes a count and the settings to the last of those iterates, if it can do so sooner.
    """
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
        raise _short()

    def last(count: int, /, **settings: float) -> Any:
        return ready(next(itertools.islice(iterates(**settings), count - 1, None)))

    shown = ", ".join(f"{name} {value:.3g}" for name, value in best.items())
    return Entry(name, partial(whole or last, **best), fewest, shown)


def told_when_to_stop(name: str, solve: Callable[..., Any], goal: Goal) -> Entry:
    """For one of our own models, which a callback can watch."""
    if not (count := iterations_within(solve, goal.minimiser, ACCURACY, LIMIT)):
        raise _short()
    return Entry(name, lambda n: solve(tol=0, max_iter=n).x, count)


def tried(after: Callable[[int], Any], count: int, goal: Goal) -> Trial:
    goal.path.wait()
    start, x = perf_counter(), after(count)
    goal.path.wait()
    return Trial(count, perf_counter() - start, goal.error(x))


def searched(name: str, after: Callable[[int], Any], goal: Goal, settings: str = "") -> Entry:
    """For a solver that cannot be watched."""
    trials: dict[int, Trial] = {}

    def short() -> Unfinished:
        why = f"it was still {trials[max(trials)].error:.1e} away after {max(trials):,} iterations"
        return Unfinished(why, trials.values())

    def error_after(count: int) -> float:
        trials[count] = trial = tried(after, count, goal)
        if trial.seconds > goal.time_limit and len(trials) > 1:  # the first may compile
            raise Unfinished(overrun(goal.time_limit), trials.values())
        earlier = [old.error for n, old in trials.items() if 4 * n <= count]
        if (
            count >= _FIRST_STALL
            and earlier
            and trial.error > max(_STALLED * earlier[-1], ACCURACY)
        ):
            raise short()
        return trial.error

    if count := fewest_iterations(error_after, ACCURACY, LIMIT):
        return Entry(name, after, count, settings)
    raise short()


def quickest(entries: list[Entry], goal: Goal) -> Entry:
    if len(entries) == 1:
        return entries[0]
    rivals = {str(k): Rival(entry.solve, goal.path.wait) for k, entry in enumerate(entries)}
    times = [min(timing.samples) for timing in race(rivals, 3, 0.0).values()]
    return entries[times.index(min(times))]


def primal_dual_steps(
    axes: int, tau: float, convexity: float = 0.0
) -> Iterator[tuple[float, float, float]]:
    """Yield Chambolle and Pock's τ, σ and θ for a gradient. With a convexity, they accelerate."""
    while True:
        theta = 1 / math.sqrt(1 + 2 * convexity * tau)
        yield tau, 1 / (4 * axes * tau), theta
        tau *= theta
