"""The stop where no duality gap gives a proof: an estimate of the error, and optimality conditions.

Neither is enough alone. Small residuals do not bound the error of an ill-conditioned problem, and
small moves may only show that the steps are too short for some faint force.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from ..backend.arrays import Array
from ..backend.scalars import read_each
from .accuracy import Accuracy
from .driver import HasImage

FIRST_TEST, _GROWTH = 16, 1.15
# A test is left out for each of these that the last move exceeds, in allowed distances.
_FAR = 3.0, 8.0
# A series that falls faster than this may be hiding a slower one.
_LEAST_RATIO = 0.76
# Many pixels make the series regular. Among few, one slow mode can hide for long.
_FEW_PIXELS = 100**2
# As a share of the allowed distance: moves that need not shrink, so long as they do not grow.
_NEGLIGIBLE = 0.05
# The image has reached its precision's floor if it moves by a few roundings, far within `tol`.
_ROUNDINGS, _HIGHEST_FLOOR = 16.0, 0.1
# Long steps amplify rounding. From this iteration, or sooner if a few roundings are much to `tol`,
# the image is watched for so many stretches at a time.
_FIRST_WATCH, _WATCHED = 1000, 4
# It only jitters if they take it no further than this many moves, of at most so many roundings.
_JITTER_REACH, _JITTER_ROUNDINGS = 1.2, 4000.0
_HIGHEST_JITTER = 0.7
_REMEMBERED = 8


class ActiveSet:
    """The images that are still being solved, and those of them that have yet to meet a rule."""

    def __init__(self, count: int) -> None:
        self.running = self.waiting = list(range(count))
        #: These need no further test. A proof holds only for the iterate that it was made on.
        self.settled: set[int] = set()


class Interval(NamedTuple):
    """The iterations since the last test, and what they did to one image."""

    iterations: int
    move: float
    #: The distance that `tol` allows, and one rounding of the image.
    allowed: float
    rounding: float
    #: The condition's values at the last few tests, oldest first.
    earlier: Sequence[Sequence[float]] = ()


class Condition(Protocol):
    def sums(self, state: Any, previous: Any) -> Sequence[Any]:
        """Return what `safety_factor` needs the values of. `previous` is the state before."""

    def safety_factor(self, values: Sequence[float], interval: Interval) -> float:
        """Return 1 if it holds, infinity if not, or else what the estimate is multiplied by."""

    @property
    def needs_previous(self) -> bool: ...


def tail(moves: Sequence[float], least_ratio: float) -> float:
    """Estimate the way left from the moves over the last three of some ever longer stretches.

    If the error falls as any power of the iteration count, those form a geometric series.
    """
    oldest, previous, latest = moves[-3:]
    ratio = max(math.sqrt(latest / oldest), least_ratio) if oldest else 1.0
    return max(latest, previous * ratio) * ratio / (1 - ratio) if ratio < 1 else math.inf


def _is_near(moves: Sequence[float], interval: Interval, safety_factor: float, count: int) -> bool:
    """`moves` are multiples of the allowed distance."""
    if len(moves) < 3 or safety_factor == math.inf:
        return False
    safety = safety_factor * (1 + math.sqrt(_FEW_PIXELS / count))
    floor = min(_ROUNDINGS * interval.rounding / interval.allowed / safety_factor, _HIGHEST_FLOOR)
    may_drift = moves[-1] > _GROWTH * moves[-3]  # its moves grow as the stretches do
    is_still = max(moves[-3:]) <= (floor if may_drift else max(_NEGLIGIBLE / safety, floor))
    return is_still or safety * tail(moves, _LEAST_RATIO) <= 1


def _only_jitters(
    moves: Sequence[float], way: float, interval: Interval, safety_factor: float
) -> bool:
    """The moves of a drift would add up to the `way` that the image has gone."""
    if safety_factor == math.inf:
        return False
    watched = moves[-_WATCHED:]
    floor = min(
        _JITTER_ROUNDINGS * interval.rounding / interval.allowed, _HIGHEST_JITTER / safety_factor
    )
    return max(watched) <= floor and way <= _JITTER_REACH * sum(watched) / _WATCHED


def next_test(iteration: int) -> int:
    """Relaxation makes single steps alternate, so each stretch is of whole pairs."""
    return iteration + 2 * max(1, round((_GROWTH - 1) * iteration / 2))


class Converged:
    """Stop when every image has met the estimate and the conditions, now or at an earlier test."""

    reason = "settled"

    def __init__(
        self,
        each: Sequence[Accuracy],
        first: int,
        active: ActiveSet,
        conditions: Sequence[Condition] = (),
        guard: Callable[[int, Any], set[int]] | None = None,
    ) -> None:
        """A `guard` is a condition too costly for every test. It names the images that fail."""
        self._guard = guard
        self._each, self._verdicts, self._conditions = each, active, conditions
        self._due, self._tested = first, 0
        self._last: Array = None
        #: The image at which the watch for jitter began, and the tests since.
        self._anchor: Array = None
        self._watched, self._first_watch = 0, _FIRST_WATCH
        self._previous: Any = None
        self._moves: list[list[float]] = [[] for _ in each]
        self._values: dict[object, list[Sequence[float]]] = {}

    @property
    def due(self) -> int:
        needs_previous = any(condition.needs_previous for condition in self._conditions)
        return self._due - (needs_previous and self._previous is None)

    def is_due(self, iteration: int) -> bool:
        return iteration >= self._due

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self._due:
            if iteration + 1 == self._due and any(c.needs_previous for c in self._conditions):
                self._previous = state
            return False
        self._due = next_test(iteration)
        accuracy, previous, self._previous = self._each[0], self._previous, None
        (last, tested), self._tested = (self._last, self._tested), iteration
        self._last, active = accuracy.kept(state.x), self._verdicts
        if last is None:
            return False
        parts = [condition.sums(state, previous) for condition in self._conditions]
        own = *accuracy.sums(self._last, last), *self._watch(iteration)
        rows = read_each(*own, *(sum_ for part in parts for sum_ in part))
        counts = list(map(len, parts))
        met = {k for k in active.running if self._is_met(k, rows[k], counts, tested, iteration)}
        if self._guard and met - active.settled:
            met -= self._guard(iteration, state)
        active.settled |= met
        active.waiting = [k for k in active.waiting if k not in active.settled]
        nearest = min((self._moves[k][-1] for k in active.waiting), default=0.0)
        for _ in range(sum(nearest > far for far in _FAR)):
            self._due = next_test(self._due)
        return not active.waiting

    def _watch(self, iteration: int) -> Sequence[Array]:
        """At the end of a watch, return the square of the way gone since its start."""
        if self._guard:  # it is for short solves, which should not hold another image
            return ()
        self._watched += 1
        if iteration < self._first_watch or (self._anchor is not None and self._watched < _WATCHED):
            return ()
        anchor, self._anchor, self._watched = self._anchor, self._last, 0
        return () if anchor is None else self._each[0].sums(self._last, anchor)[2:]

    def _is_met(self, k: int, row: list[float], counts: list[int], start: int, end: int) -> bool:
        accuracy, (first, second, squared_move, *rest), safety_factor = self._each[k], row, 1.0
        allowed, rounding = accuracy.allowed(first, second), accuracy.epsilon * math.sqrt(second)
        interval = Interval(end - start, math.sqrt(squared_move), allowed, rounding)
        self._moves[k].append(interval.move / allowed * math.log(_GROWTH) / math.log(end / start))
        if _ROUNDINGS * rounding > _HIGHEST_FLOOR * allowed:
            self._first_watch = 0
        way = math.sqrt(rest.pop(0)) / allowed if len(rest) > sum(counts) else math.inf
        for condition, count in zip(self._conditions, counts, strict=True):
            own, rest, earlier = rest[:count], rest[count:], self._values.get((k, condition), [])
            safety_factor *= condition.safety_factor(own, interval._replace(earlier=earlier))
            self._values[k, condition] = [*earlier[1 - _REMEMBERED :], own]
        moves = self._moves[k]
        is_near = _is_near(moves, interval, safety_factor, accuracy.count)
        return is_near or _only_jitters(moves, way, interval, safety_factor)
