"""Stopping rules. A test has the device make a few sums, reads them at once, and judges them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..backend.arrays import Array, epsilon
from ..backend.scalars import read, read_each
from ..functions.least_squares import LeastSquares
from ..functions.vectors import moments, square
from ..steps.gap import gap_and_bound
from .accuracy import Accuracy
from .chambolle_pock import PrimalDualState
from .driver import HasImage, Rule

_SHORTEST_INTERVAL = 10
FIRST_MEASURE = 24
# Rounding can keep the gap of a float32 solution from ever proving its accuracy.
_GAP_ALONE_UNTIL = 500


class Verdicts:
    """The images that are still being solved, and those of them that have yet to meet a rule."""

    def __init__(self, count: int) -> None:
        self.running = self.waiting = list(range(count))
        #: These need no further test. A proof holds only for the iterate that it was made on.
        self.settled: set[int] = set()


class CertifiedByGap:
    """Stop when the duality gap proves each image's accuracy. For denoising."""

    reason = "gap"

    def __init__(
        self,
        each: Sequence[Accuracy],
        gap_sums: Callable[[Any], Sequence[Array]],
        verdicts: Verdicts,
    ) -> None:
        """`gap_sums` gives Σx, Σx² and the sums of the gap, for each image that is running."""
        self._each, self._gap_sums, self._verdicts = each, gap_sums, verdicts
        self._due = _SHORTEST_INTERVAL

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self._due:
            return False
        self._due += max(_SHORTEST_INTERVAL, iteration // 10)
        rows, verdicts = read_each(*self._gap_sums(state)), self._verdicts
        verdicts.waiting = [
            k
            for k, row in zip(verdicts.running, rows, strict=True)
            if k not in verdicts.settled
            and not gap_and_bound(*row[2:])[1] <= self._each[k].allowed(*row[:2])
        ]
        self.reason = "settled" if verdicts.settled else "gap"
        return not verdicts.waiting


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


class EachSettled:
    """Stop when every image has settled, at this test or at an earlier one."""

    reason = "settled"

    def __init__(self, each: Sequence[Accuracy], first: int, verdicts: Verdicts) -> None:
        self._rules, self._verdicts = [Settled(accuracy, first) for accuracy in each], verdicts

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if not (sums := self._rules[0].sums(iteration, state)):
            return False
        rows, verdicts = read_each(*sums), self._verdicts
        verdicts.settled |= {k for k in verdicts.running if self._rules[k].is_met(rows[k])}
        verdicts.waiting = [k for k in verdicts.waiting if k not in verdicts.settled]
        return not verdicts.waiting


def denoising_rules(
    each: Sequence[Accuracy], gap_sums: Callable[[Any], Sequence[Array]], verdicts: Verdicts
) -> list[Rule[Any]]:
    return [CertifiedByGap(each, gap_sums, verdicts), EachSettled(each, _GAP_ALONE_UNTIL, verdicts)]


class SettledAndFeasible(Settled):
    """Stop Chambolle-Pock when x has settled, and some terms' L x are where their proxes put them.

    Under constraints that exclude each other x settles too, while the duals grow without end.
    """

    def __init__(self, accuracy: Accuracy, first: int, norms: Mapping[int, float]) -> None:
        """`norms` has ‖L‖ for the index of each of those terms."""
        super().__init__(accuracy, first)
        self._norms = norms
        self._previous: Sequence[Any] = ()

    def __call__(self, iteration: int, state: Any) -> bool:
        is_met = super().__call__(iteration, state)
        self._previous = state.duals if iteration + 1 >= self._due else ()
        return is_met

    def _more(self, state: PrimalDualState) -> list[Array]:
        """A dual moves by σ times its term's violation. Return σ, ‖v‖² and that move's square."""
        assert state.steps is not None
        return [
            value
            for k in self._norms
            for value in (
                state.steps.sigmas[k],
                *moments(state.duals[k].v, self._previous[k].v)[1:],
            )
        ]

    def _is_met(self, allowed: float, more: list[float]) -> bool:
        rounding = 4 * self._accuracy.epsilon
        return self._has_short_tail() and all(
            math.sqrt(move) <= sigma * norm * allowed + rounding * math.sqrt(size)
            for norm, sigma, size, move in zip(
                self._norms.values(), more[::3], more[1::3], more[2::3], strict=True
            )
        )


class SettledWithin(Settled):
    """Stop when x has settled, and a move of the allowed distance could meet ‖A x − y‖ ≤ ε."""

    def __init__(self, accuracy: Accuracy, first: int, data: LeastSquares, bound: float) -> None:
        super().__init__(accuracy, first)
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
        squares = read(*moments(x, last)[1:], square(x, self._start))
        length, move, way = map(math.sqrt, squares)
        scale = min(self._OF_THE_WAY * way, self._OF_THE_NOISE * self._noise)
        scale += self._NEGLIGIBLE * self._noise
        return move <= self._tol * scale + 4 * epsilon(x) * length


class SmallStep:
    """The stop of Chierchia et al. (2012), tested at every iteration: ‖x⁺ − x‖ ≤ tol · ‖x‖."""

    reason = "step"

    def __init__(self, tol: float, start: Array) -> None:
        self._tol, self._last = tol, start

    def __call__(self, iteration: int, state: HasImage) -> bool:
        last, self._last = self._last, state.x
        length, move = map(math.sqrt, read(*moments(last, state.x)[1:]))
        return move <= self._tol * length
