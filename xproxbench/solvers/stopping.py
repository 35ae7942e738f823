"""Stopping rules. A test has the device make a few sums, reads them at once, and judges them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array
from ..backend.scalars import read, read_each
from ..functions.vectors import moments
from .accuracy import Accuracy
from .convergence import ActiveSet
from .driver import HasImage

#: Rounding can keep the gap of a float32 solution from ever proving its accuracy.
FIRST_ESTIMATE_BESIDE_A_GAP = 720
_FIRST_PROOF, _SHORTEST_WAIT, _LATTICE = 10, 2, 32
# The bound falls ever more slowly, so its last rate alone would call for a test too soon.
_PATIENCE = 1.25


def gap_and_bound(apart_squared: float, *shares: float) -> tuple[float, float]:
    """Return the gap, and its bound on ‖x − x*‖, given ‖x − x(v)‖² and each term's share.

    Strong convexity gives ‖x − x*‖² + ‖x(v) − x*‖² ≤ 2 gap. That confines x* to a ball around the
    midpoint of x and x(v). The gap is a sum of terms that are each at least zero, so float32 does
    not lose it to cancellation.
    """
    gap = max(sum(shares), 0.0)
    return gap, math.sqrt(apart_squared) / 2 + math.sqrt(max(gap - apart_squared / 4, 0.0))


@dataclass(eq=False)
class Proof:
    """The duality gap's bound on the error of each image."""

    each: Sequence[Accuracy]
    #: For each running image it gives Σx and Σx² if they are asked for, and the sums of the gap.
    gap_sums: Callable[[Any, bool], Sequence[Array]]
    active: ActiveSet
    #: The iterations that a warm start is worth.
    head_start: float = 0.0
    #: The iteration of the last test, and its last image's gap.
    tested: int = 0
    gap: float = math.inf

    def excess(self, iteration: int, rows: Sequence[Sequence[float]]) -> dict[int, float]:
        """Return the bound over the allowed distance, for each running image that it exceeds.

        `rows` are the values of all of `gap_sums`.
        """
        self.tested, excess = iteration, {}
        for k, row in zip(self.active.running, rows, strict=True):
            self.gap, bound = gap_and_bound(*row[2:])
            if not bound <= (allowed := self.each[k].allowed(*row[:2])):
                excess[k] = bound / allowed
        return excess


class CertifiedByGap:
    """Stop when the duality gap proves each image's accuracy. For denoising.

    A test costs a few iterations, so the next is due when the bound is likely to have passed.
    """

    reason = "gap"

    def __init__(self, proof: Proof) -> None:
        self._proof, self.due, self._tested = proof, _FIRST_PROOF, 0
        #: Each waiting image's bound, over the distance that is allowed.
        self._excess: dict[int, float] = {}

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self.due:
            return False
        rows = read_each(*self._proof.gap_sums(state, True))
        active, excess = self._proof.active, self._proof.excess(iteration, rows)
        if excess := {k: own for k, own in excess.items() if k not in active.settled}:
            # On a fixed lattice, rounding seldom changes where a solve ends.
            due = iteration + self._wait(excess, iteration)
            self.due = due + -due % max(2, 2 ** due.bit_length() // _LATTICE)
        active.waiting, self._excess, self._tested = list(excess), excess, iteration
        self.reason = "settled" if active.settled else "gap"
        return not excess

    def _wait(self, excess: Mapping[int, float], iteration: int) -> int:
        """A batch is tested once a quarter of it may leave, and no sooner than that pays."""
        k = sorted(excess, key=excess.__getitem__)[len(excess) // 4]
        rate = math.log(self._excess.get(k, 0.0) / excess[k] or 1.0) / (iteration - self._tested)
        wait = _PATIENCE * math.log(excess[k]) / rate if rate > 0 else iteration / 4
        longest = max(_FIRST_PROOF, min(iteration, 100), iteration // 4)
        shortest = max(_SHORTEST_WAIT, iteration // 40) * (4 if len(self._proof.each) > 1 else 1)
        return math.ceil(min(max(wait if self._tested else longest, shortest), longest))


class SmallStep:
    """The stop of Chierchia et al. (2012), tested at every iteration: ‖x⁺ − x‖ ≤ tol · ‖x‖."""

    reason, due = "step", 0

    def __init__(self, tol: float, start: Array) -> None:
        self._tol, self._last = tol, start

    def __call__(self, iteration: int, state: HasImage) -> bool:
        last, self._last = self._last, state.x
        length, move = map(math.sqrt, read(*moments(last, state.x)[1:]))
        return move <= self._tol * length
