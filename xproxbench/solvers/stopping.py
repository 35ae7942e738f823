"""Stopping rules. A test has the device make a few sums, reads them at once, and judges them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..backend.arrays import Array, contiguous, epsilon
from ..backend.scalars import read, read_each
from ..functions.vectors import moments, square
from ..steps.gap import gap_and_bound
from .accuracy import Accuracy
from .convergence import Verdicts, tail
from .driver import HasImage

FIRST_MEASURE = 24
#: Rounding can keep the gap of a float32 solution from ever proving its accuracy.
FIRST_ESTIMATE_BESIDE_A_GAP = 720
_FIRST_PROOF, _SHORTEST_WAIT, _LATTICE = 10, 2, 32
# The bound falls ever more slowly, so its last rate alone would call for a test too soon.
_PATIENCE = 1.25


class CertifiedByGap:
    """Stop when the duality gap proves each image's accuracy. For denoising.

    A test costs a few iterations, so the next is due when the bound is likely to have passed.
    """

    reason = "gap"

    def __init__(
        self,
        each: Sequence[Accuracy],
        gap_sums: Callable[[Any], Sequence[Array]],
        verdicts: Verdicts,
    ) -> None:
        """`gap_sums` gives Σx, Σx² and the sums of the gap, for each image that is running."""
        self._each, self._gap_sums, self._verdicts = each, gap_sums, verdicts
        self._due, self._tested = _FIRST_PROOF, 0
        #: Each waiting image's bound, over the distance that is allowed.
        self._excess: dict[int, float] = {}
        #: That of the last image tested.
        self.gap = math.inf

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self._due:
            return False
        rows, verdicts, excess = read_each(*self._gap_sums(state)), self._verdicts, {}
        for k, row in zip(verdicts.running, rows, strict=True):
            self.gap, bound = gap_and_bound(*row[2:])
            if k not in verdicts.settled and not bound <= (
                allowed := self._each[k].allowed(*row[:2])
            ):
                excess[k] = bound / allowed
        if excess:
            # On a fixed lattice, rounding seldom changes where a solve ends.
            due = iteration + self._wait(excess, iteration)
            self._due = due + -due % max(2, 2 ** due.bit_length() // _LATTICE)
        verdicts.waiting, self._excess, self._tested = list(excess), excess, iteration
        self.reason = "settled" if verdicts.settled else "gap"
        return not excess

    def _wait(self, excess: Mapping[int, float], iteration: int) -> int:
        """A batch is tested once a quarter of it may leave, and no sooner than that pays."""
        k = sorted(excess, key=excess.__getitem__)[len(excess) // 4]
        rate = math.log(self._excess.get(k, 0.0) / excess[k] or 1.0) / (iteration - self._tested)
        wait = _PATIENCE * math.log(excess[k]) / rate if rate > 0 else iteration / 4
        longest = max(_FIRST_PROOF, min(iteration, 100), iteration // 4)
        shortest = max(_SHORTEST_WAIT, iteration // 40) * (4 if len(self._each) > 1 else 1)
        return math.ceil(min(max(wait if self._tested else longest, shortest), longest))


class Settled:
    """Stop a stage of a refit, when the image's moves alone say that it is near its limit."""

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
        is_still = max(self._moves[-3:]) <= self._NEGLIGIBLE
        return is_still or self._SAFETY * tail(self._moves, self._LEAST_RATIO) <= 1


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


class SmallBesideTheNoise:
    """Stop a deconvolution once the change that its data can see is a small share of their noise.

    What they cannot see goes on changing for thousands of iterations, to no gain.
    """

    reason = "settled"

    _FIRST, _STRETCH = 50, 10

    def __init__(self, forward: Callable[[Array], Array], allowed: float) -> None:
        """`allowed` is the length of that change over a stretch."""
        self._forward, self._allowed = forward, allowed
        self._last: Array | None = None

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration % self._STRETCH or iteration < self._FIRST - self._STRETCH:
            return False
        last, self._last = self._last, self._forward(contiguous(state.x))
        return last is not None and math.sqrt(*read(square(self._last, last))) <= self._allowed
