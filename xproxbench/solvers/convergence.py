"""The stop where no duality gap gives a proof: an estimate of the error, and optimality conditions.

Neither is enough alone. Small residuals do not bound the error of an ill-conditioned problem, and
small moves may only show that the steps are too short for some faint force.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

from ..backend.arrays import Array
from ..backend.scalars import read_each
from .accuracy import Accuracy
from .driver import HasImage

FIRST_TEST, _GROWTH = 16, 1.15
# A test is left out for each of these that the last move exceeds, in allowed distances.
_FAR = 1.5, 4.0, 10.0
# A series that falls faster than this may be hiding a slower one.
_LEAST_RATIO = 0.76
# Many pixels make the series regular. Among few, one slow mode can hide for long.
_FEW_PIXELS, _POWER_OF_FEW = 6500, 0.6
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
# The tests for which a condition's values are kept.
_REMEMBERED = 12


class ActiveSet:
    """The images that are still being solved, and those of them that have yet to meet a rule."""

    def __init__(self, count: int) -> None:
        self.running = self.waiting = list(range(count))
        #: These need no further test. A proof holds only for the iterate that it was made on.
        self.settled: set[int] = set()


class Interval(NamedTuple):
    """The iterations since the last test, and what they did to one image."""

    iterations: int
    end: int
    move: float
    #: The distance that `tol` allows, and one rounding of the image.
    allowed: float
    rounding: float
    #: The condition's values at the last few tests, oldest first.
    earlier: Sequence[Sequence[float]] = ()

    @classmethod
    def of(cls, accuracy: Accuracy, sums: Sequence[float], start: int, end: int) -> Self:
        """Take the values of the accuracy's three sums."""
        first, second, squared_move = sums
        rounding = accuracy.epsilon * math.sqrt(second)
        return cls(
            end - start, end, math.sqrt(squared_move), accuracy.allowed(first, second), rounding
        )

    @property
    def usual_move(self) -> float:
        """Its move in allowed distances, had it been a stretch of the usual length."""
        growth = self.end / (self.end - self.iterations)
        return self.move / self.allowed * math.log(_GROWTH) / math.log(growth)


class Condition(Protocol):
    def sums(self, state: Any) -> Sequence[Any]:
        """Return what `safety_factor` needs the values of."""

    def safety_factor(self, values: Sequence[float], interval: Interval) -> float:
        """Return infinity unless it holds, and then what the estimate is multiplied by."""


#: A condition too costly for every test. It takes the iteration, the state, and the allowed
#: distance of each image that has met all else. It returns those that fail.
Guard: TypeAlias = Callable[[int, Any, Mapping[int, float]], Iterable[int]]


def tail(moves: Sequence[float], least_ratio: float) -> float:
    """Estimate the way left from the moves over the last three of some ever longer stretches.

    If the error falls as any power of the iteration count, those form a geometric series.
    """
    oldest, previous, latest = moves[-3:]
    ratio = max(math.sqrt(latest / oldest), least_ratio) if oldest else 1.0
    return max(latest, previous * ratio) * ratio / (1 - ratio) if ratio < 1 else math.inf


def is_near(moves: Sequence[float], interval: Interval, safety_factor: float, count: int) -> bool:
    """`moves` are multiples of the allowed distance."""
    if len(moves) < 3 or safety_factor == math.inf:
        return False
    safety = safety_factor * (1 + (_FEW_PIXELS / count) ** _POWER_OF_FEW)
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
        guard: Guard | None = None,
    ) -> None:
        self._each, self._active, self._conditions, self._guard = each, active, conditions, guard
        self.due, self._tested = first, 0
        self._last: Array = None
        #: The image at which the watch for jitter began, and the tests since.
        self._anchor: Array = None
        self._watched, self._first_watch = 0, _FIRST_WATCH
        self._moves: list[list[float]] = [[] for _ in each]
        self._values: dict[object, list[Sequence[float]]] = {}

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self.due:
            return False
        self.due, accuracy, active = next_test(iteration), self._each[0], self._active
        (last, tested), self._tested = (self._last, self._tested), iteration
        self._last = accuracy.kept(state.x)
        if last is None:
            return False
        own = *accuracy.sums(self._last, last), *self._watch(iteration)
        del last  # its memory serves for the conditions
        parts = [condition.sums(state) for condition in self._conditions]
        rows = read_each(*own, *(sum_ for part in parts for sum_ in part))
        counts = list(map(len, parts))
        unsettled = (k for k in active.running if k not in active.settled)
        met = {k for k in unsettled if self._is_met(k, rows[k], counts, tested, iteration)}
        if self._guard and met:
            allowed = {k: self._each[k].allowed(*rows[k][:2]) for k in met}
            met -= set(self._guard(iteration, state, allowed))
        active.settled |= met
        active.waiting = [k for k in active.waiting if k not in active.settled]
        nearest = min((self._moves[k][-1] for k in active.waiting), default=0.0)
        for _ in range(sum(nearest > far for far in _FAR)):
            self.due = next_test(self.due)
        return not active.waiting

    def _watch(self, iteration: int) -> Sequence[Array]:
        """At the end of a watch, return the square of the way gone since its start."""
        self._watched += 1
        if iteration < self._first_watch or (self._anchor is not None and self._watched < _WATCHED):
            return ()
        anchor, self._anchor, self._watched = self._anchor, self._last, 0
        return () if anchor is None else self._each[0].sums(self._last, anchor)[2:]

    def _is_met(self, k: int, row: list[float], counts: list[int], start: int, end: int) -> bool:
        accuracy, rest, safety_factor = self._each[k], row[3:], 1.0
        interval = Interval.of(accuracy, row[:3], start, end)
        allowed, rounding = interval.allowed, interval.rounding
        self._moves[k].append(interval.usual_move)
        if _ROUNDINGS * rounding > _HIGHEST_FLOOR * allowed:
            self._first_watch = 0
        way = math.sqrt(rest.pop(0)) / allowed if len(rest) > sum(counts) else math.inf
        for condition, count in zip(self._conditions, counts, strict=True):
            own, rest, earlier = rest[:count], rest[count:], self._values.get((k, condition), [])
            safety_factor *= condition.safety_factor(own, interval._replace(earlier=earlier))
            self._values[k, condition] = [*earlier[1 - _REMEMBERED :], own]
        moves = self._moves[k]
        is_close = is_near(moves, interval, safety_factor, accuracy.count)
        return is_close or _only_jitters(moves, way, interval, safety_factor)
