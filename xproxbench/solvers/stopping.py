"""Stopping rules. Each test reads one scalar from the device."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, epsilon, namespace, smallest_normal
from ..backend.reads import read
from ..terms.general import StackedDual
from ..terms.least_squares import LeastSquares
from ..terms.measures import spread_and_length
from ..terms.vectors import distance
from .driver import HasImage, Rule
from .mlfbf import FbfState

_SHORTEST_INTERVAL = 10
FIRST_MEASURE = 24
# Rounding can keep the gap of a float32 solution from ever proving its accuracy.
_GAP_ALONE_UNTIL = 500


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The distance from the minimiser that `tol` allows.

    It is relative to the image's distance from its mean. That is never more than its norm, and
    neither a scale nor an added constant changes it.
    """

    tol: float
    #: What was subtracted from the image before solving.
    offset: float
    #: The spread of the starting image. A tenth of it stands in when the minimiser is flatter.
    data_spread: Array

    def allowed(self, x: Array) -> Array:
        return self.allowed_for(*spread_and_length(x, self.offset), like=x)

    def distance(self, x: Array, other: Array) -> Array:
        return distance(x, other)

    def allowed_for(self, spread: Array, length: Array, like: Array) -> Array:
        xp = namespace(like)
        scale = xp.minimum(xp.maximum(spread, 0.1 * self.data_spread), length)
        rounding = epsilon(like) * (length + 4 * self.data_spread) + smallest_normal(like)
        return xp.maximum(self.tol * scale, rounding)


class CertifiedByGap:
    """Stop when the duality gap proves the accuracy. For denoising, with a feasible dual."""

    reason = "gap"

    def __init__(self, accuracy: Accuracy, distance_bound: Callable[[Any], Array]) -> None:
        self._accuracy, self._distance_bound = accuracy, distance_bound
        self._due = _SHORTEST_INTERVAL

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self._due:
            return False
        self._due += max(_SHORTEST_INTERVAL, iteration // 10)
        return read(self._distance_bound(state) - self._accuracy.allowed(state.x)) <= 0


class Settled:
    """Stop when the distance that the image has yet to travel is estimated to be small enough.

    One step says little: a slow solver takes small ones far from its limit. But if the error
    falls as any power of the iteration count, the moves over growing stretches form a geometric
    series, and the error is its tail.
    """

    reason = "settled"

    _GROWTH, _SAFETY = 1.3, 2.0
    # A series that falls faster than this may be hiding a slower one.
    _LEAST_RATIO = 0.6
    # Moves this far below the tolerance may be rounding noise, which does not decay.
    _NEGLIGIBLE = 0.03

    def __init__(self, accuracy: Accuracy, first: int = FIRST_MEASURE) -> None:
        self._accuracy, self._due = accuracy, first
        self._last: Array | None = None
        #: Each stretch's move, as a multiple of the allowed distance.
        self._moves: list[float] = []

    def _measured(self, iteration: int, x: Array) -> bool:
        if iteration < self._due:
            return False
        self._due = round(iteration * self._GROWTH)
        last, self._last, allowed = self._last, x, self._accuracy.allowed(x)
        if last is not None:
            self._moves.append(read(self._accuracy.distance(x, last) / allowed))
        return last is not None

    def __call__(self, iteration: int, state: HasImage) -> bool:
        return self._measured(iteration, state.x) and self._has_short_tail()

    def _has_short_tail(self) -> bool:
        if len(self._moves) < 3:
            return False
        oldest, previous, latest = self._moves[-3:]
        if max(oldest, previous, latest) <= self._NEGLIGIBLE:
            return True
        ratio = max(math.sqrt(latest / oldest), self._LEAST_RATIO) if oldest else 1.0
        return self._SAFETY * max(latest, previous * ratio) * ratio <= 1 - ratio


def denoising_rules(accuracy: Accuracy, distance_bound: Callable[[Any], Array]) -> list[Rule[Any]]:
    return [CertifiedByGap(accuracy, distance_bound), Settled(accuracy, first=_GAP_ALONE_UNTIL)]


class SettledAndFeasible:
    """Stop M+LFBF on stacked terms when x has settled, and each L x is where its term puts it.

    Under constraints that exclude each other x settles too, while the duals grow without end.
    """

    reason = "settled"

    def __init__(self, accuracy: Accuracy, reach: float) -> None:
        """`reach` is γ ‖L‖: how far a dual moves in one iteration, for each unit of error in x."""
        self._accuracy, self._settled, self._reach = accuracy, Settled(accuracy), reach

    def __call__(self, iteration: int, state: FbfState[StackedDual]) -> bool:
        if not self._settled(iteration, state):
            return False
        allowed = self._reach * self._accuracy.allowed(state.x)
        return all(
            read(distance(move) - allowed - 4 * epsilon(v) * distance(v)) <= 0
            for v, move in zip(state.dual.v, state.dual.v_move, strict=True)
        )


class SettledWithin:
    """Stop when x has settled, and a move of the allowed distance could meet ‖A x − y‖ ≤ ε."""

    reason = "settled"

    def __init__(self, accuracy: Accuracy, data: LeastSquares, bound: float) -> None:
        self._accuracy, self._settled = accuracy, Settled(accuracy)
        self._data, self._bound = data, bound

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if not self._settled(iteration, state):
            return False
        operator = self._data.operator
        residual = distance(operator.misfit(state.x, self._data.y))
        return read(residual - operator.norm * self._accuracy.allowed(state.x)) <= self._bound


class RoughlySettled:
    """Stop one solve of a search for the weight, whose risk settles long before its image does.

    The last third of the iterations must have moved the image little, both against the noise and
    against all that it has moved since the last weight.
    """

    reason = "settled"

    _FIRST, _GROWTH = 8, 1.5
    # Each is a multiple of `tol`.
    _OF_THE_WAY, _OF_THE_NOISE, _NEGLIGIBLE = 50, 10, 1

    def __init__(self, tol: float, start: Array, noise: float) -> None:
        """`noise` is a pixel's standard deviation."""
        self._tol, self._start, self._due = tol, start, self._FIRST
        self._noise = noise * math.sqrt(math.prod(start.shape))
        self._last: Array | None = None

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self._due:
            return False
        self._due = round(iteration * self._GROWTH)
        last, self._last, x = self._last, state.x, state.x
        if last is None:
            return False
        xp, way = namespace(x), self._OF_THE_WAY * distance(x, self._start)
        scale = xp.minimum(way, self._OF_THE_NOISE * self._noise) + self._NEGLIGIBLE * self._noise
        return read(distance(x, last) - self._tol * scale - 4 * epsilon(x) * distance(x)) <= 0


class SmallStep:
    """The epigraph paper's stop, tested at every iteration: ‖x⁺ − x‖ ≤ tol · ‖x‖."""

    reason = "step"

    def __init__(self, tol: float, start: Array) -> None:
        self._tol, self._last = tol, start

    def __call__(self, iteration: int, state: HasImage) -> bool:
        last, self._last = self._last, state.x
        return read(distance(state.x, last) - self._tol * distance(last)) <= 0
