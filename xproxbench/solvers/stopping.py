"""Stopping rules. A test has the device make a few sums, reads them at once, and judges them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..backend.arrays import Array, epsilon, smallest_normal
from ..backend.scalars import read
from ..terms.general import StackedDual
from ..terms.least_squares import LeastSquares
from ..terms.measures import from_moments, gap_and_bound, spread_and_length
from ..terms.vectors import moments, moments_and_move, square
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
    data_spread: float
    #: The image's number of values, and the spacing of its dtype at 1 and near 0.
    count: int
    epsilon: float
    tiny: float

    @classmethod
    def of(cls, tol: float, offset: float, start: Array) -> Self:
        spread, count = spread_and_length(start)[0], math.prod(start.shape)
        return cls(tol, offset, spread, count, epsilon(start), smallest_normal(start))

    def kept(self, x: Array) -> Array:
        """Return `x`, to be the `last` of a later test."""
        return x

    def sums(self, x: Array, last: Array | None = None) -> Sequence[Array]:
        """Return Σx and Σx², and then ‖x − last‖² if there is a `last`."""
        return moments(x) if last is None else moments_and_move(x, last)

    def allowed(self, first: float, second: float) -> float:
        """Take the values of the first two sums."""
        spread, length = from_moments(first, second, self.count, self.offset)
        scale = min(max(spread, 0.1 * self.data_spread), length)
        return max(self.tol * scale, self.epsilon * (length + 4 * self.data_spread) + self.tiny)


class CertifiedByGap:
    """Stop when the duality gap proves the accuracy. For denoising, with a feasible dual."""

    reason = "gap"

    def __init__(self, accuracy: Accuracy, gap_sums: Callable[[Any], Sequence[Array]]) -> None:
        self._accuracy, self._gap_sums, self._due = accuracy, gap_sums, _SHORTEST_INTERVAL

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self._due:
            return False
        self._due += max(_SHORTEST_INTERVAL, iteration // 10)
        first, second, *of_the_gap = read(*self._accuracy.sums(state.x), *self._gap_sums(state))
        return gap_and_bound(*of_the_gap)[1] <= self._accuracy.allowed(first, second)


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

    def __call__(self, iteration: int, state: HasImage) -> bool:
        sums = self.sums(iteration, state)
        return bool(sums) and self.is_met(read(*sums))

    def sums(self, iteration: int, state: HasImage) -> list[Array]:
        """Return what `is_met` needs the values of, or nothing if no test is due."""
        if iteration < self._due:
            return []
        self._due = round(iteration * self._GROWTH)
        last, self._last = self._last, self._accuracy.kept(state.x)
        return [] if last is None else [*self._accuracy.sums(state.x, last), *self._more(state)]

    def is_met(self, values: Sequence[float]) -> bool:
        first, second, squared_move, *more = values
        allowed = self._accuracy.allowed(first, second)
        self._moves.append(math.sqrt(squared_move) / allowed)
        return self._is_met(allowed, more)

    def _more(self, state: Any) -> list[Array]:
        """Return a subclass's own sums."""
        return []

    def _is_met(self, allowed: float, more: list[float]) -> bool:
        return self._has_short_tail()

    def _has_short_tail(self) -> bool:
        if len(self._moves) < 3:
            return False
        oldest, previous, latest = self._moves[-3:]
        if max(oldest, previous, latest) <= self._NEGLIGIBLE:
            return True
        ratio = max(math.sqrt(latest / oldest), self._LEAST_RATIO) if oldest else 1.0
        return self._SAFETY * max(latest, previous * ratio) * ratio <= 1 - ratio


def denoising_rules(
    accuracy: Accuracy, gap_sums: Callable[[Any], Sequence[Array]]
) -> list[Rule[Any]]:
    return [CertifiedByGap(accuracy, gap_sums), Settled(accuracy, first=_GAP_ALONE_UNTIL)]


class SettledAndFeasible(Settled):
    """Stop M+LFBF on stacked terms when x has settled, and each L x is where its term puts it.

    Under constraints that exclude each other x settles too, while the duals grow without end.
    """

    def __init__(self, accuracy: Accuracy, reach: float) -> None:
        """`reach` is γ ‖L‖: how far a dual moves in one iteration, for each unit of error in x."""
        super().__init__(accuracy)
        self._reach = reach

    def _more(self, state: FbfState[StackedDual]) -> list[Array]:
        return [square(array) for array in (*state.dual.v, *state.dual.v_move)]

    def _is_met(self, allowed: float, more: list[float]) -> bool:
        lengths, parts = [math.sqrt(value) for value in more], len(more) // 2
        return self._has_short_tail() and all(
            move <= self._reach * allowed + 4 * self._accuracy.epsilon * v
            for v, move in zip(lengths[:parts], lengths[parts:], strict=True)
        )


class SettledWithin(Settled):
    """Stop when x has settled, and a move of the allowed distance could meet ‖A x − y‖ ≤ ε."""

    def __init__(self, accuracy: Accuracy, data: LeastSquares, bound: float) -> None:
        super().__init__(accuracy)
        self._data, self._bound = data, bound

    def _more(self, state: HasImage) -> list[Array]:
        return [self._data.squared_misfit(state.x)]

    def _is_met(self, allowed: float, more: list[float]) -> bool:
        reach = self._bound + self._data.operator.norm * allowed
        return self._has_short_tail() and math.sqrt(more[0]) <= reach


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
        squares = read(*moments_and_move(x, last)[1:], square(x, self._start))
        length, move, way = map(math.sqrt, squares)
        scale = min(self._OF_THE_WAY * way, self._OF_THE_NOISE * self._noise)
        scale += self._NEGLIGIBLE * self._noise
        return move <= self._tol * scale + 4 * epsilon(x) * length


class SmallStep:
    """The epigraph paper's stop, tested at every iteration: ‖x⁺ − x‖ ≤ tol · ‖x‖."""

    reason = "step"

    def __init__(self, tol: float, start: Array) -> None:
        self._tol, self._last = tol, start

    def __call__(self, iteration: int, state: HasImage) -> bool:
        last, self._last = self._last, state.x
        length, move = map(math.sqrt, read(*moments_and_move(last, state.x)[1:]))
        return move <= self._tol * length
