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
# Until this iteration an estimate needs a proof too. Fitted on images with faint, broad structure.
_LAST_PROOF = 15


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
    #: It gives Σx, Σx² and the sums of the gap, for each image that is running.
    gap_sums: Callable[[Any], Sequence[Array]]
    active: ActiveSet
    #: The iterations that a warm start is worth.
    head_start: float = 0.0
    #: The iteration of the last test, and its last image's gap.
    tested: int = 0
    gap: float = math.inf

    def excess(self, iteration: int, state: HasImage) -> dict[int, float]:
        """Return the bound over the allowed distance, for each running image that it exceeds."""
        self.tested, excess = iteration, {}
        for k, row in zip(self.active.running, read_each(*self.gap_sums(state)), strict=True):
            self.gap, bound = gap_and_bound(*row[2:])
            if not bound <= (allowed := self.each[k].allowed(*row[:2])):
                excess[k] = bound / allowed
        return excess

    def doubted(self, iteration: int, state: HasImage, _: object) -> set[int]:
        """Return the images whose gap belies an estimate, as it does for faint, broad structure.

        The bound falls more slowly than the error, so it gets ever more leeway.
        """
        leeway = (self.head_start + iteration) / _LAST_PROOF
        return {k for k, excess in self.excess(iteration, state).items() if not excess <= leeway}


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
        active, excess = self._proof.active, self._proof.excess(iteration, state)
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
