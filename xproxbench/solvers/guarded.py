"""The filtered denoiser's stop: an estimate from the image's moves, which the gap must not belie.

Its moves shrink so regularly that one of them shows when to look again. So it reads the device
three or four times in a usual solve.
"""

import math

from ..backend.arrays import Array, on_cpu
from ..backend.scalars import read_each
from .convergence import Interval, is_near, next_test
from .driver import HasImage
from .stopping import Proof

_FIRST_TEST = 8
# Until this iteration an estimate needs a proof too. Fitted on images with faint, broad structure.
_LAST_PROOF = 15
# On photographs, moves shrink no faster than this power of the iteration count, and the estimate
# is met once they are this share of the allowed distance.
_POWER, _LAST_MOVE = 3.0, 0.24
# A solve this short has a weight below the noise, at which later moves shrink more slowly than
# early ones. Fitted on twenty pictures.
_SHORT_SOLVE, _SAFETY_FACTOR = 40, 1.35
# Where moves shrink faster, a solve is at most this many times too long.
_LONGEST_WAIT = 3.0
# Up to this many values a GPU is expected to wait for the host, so sums that may be wasted cost
# less than a second read.
_MOST_FOR_AN_EARLY_GAP = 2**20


class GuardedEstimate:
    reason = "settled"

    def __init__(self, proof: Proof) -> None:
        self._proof, self._last = proof, None
        #: The iterations of the coming tests. Only the last of them reads.
        self._coming = [_FIRST_TEST, next_test(_FIRST_TEST)]
        self._is_hopeful, self._tested = False, 0
        #: The first and last iteration of each stretch that is not yet read, and all their sums.
        self._stretches: list[tuple[int, int]] = []
        self._sums: list[Array] = []
        self._moves: list[list[float]] = [[] for _ in proof.each]

    @property
    def due(self) -> int:
        return self._coming[0]

    def __call__(self, iteration: int, state: HasImage) -> bool:
        if iteration < self.due:
            return False
        proof, active, accuracy = self._proof, self._proof.active, self._proof.each[0]
        last, self._last = self._last, accuracy.kept(state.x)
        if last is not None:
            self._sums += accuracy.sums(self._last, last)
            self._stretches.append((self._tested, iteration))
        del last, self._coming[0]  # the image's memory serves for the gap
        self._tested = iteration
        if self._coming:
            return False
        is_small = accuracy.count <= _MOST_FOR_AN_EARLY_GAP and not accuracy.batch
        is_early, count = self._is_hopeful and is_small and not on_cpu(state.x), len(self._sums)
        rows = read_each(*self._sums, *(proof.gap_sums(state, False) if is_early else ()))
        if met := self._meeting(rows):
            gaps = [rows[0][count:]] if is_early else read_each(*proof.gap_sums(state, False))
            pairs = zip(active.running, gaps, strict=True)
            excess = proof.excess(iteration, [rows[k][count - 3 : count - 1] + g for k, g in pairs])
            # The gap's bound falls more slowly than the error, so it gets ever more leeway.
            leeway = (proof.head_start + iteration) / _LAST_PROOF
            active.settled |= {k for k in met if excess.get(k, 0.0) <= leeway}
        active.waiting = [k for k in active.waiting if k not in active.settled]
        self._foresee(iteration, min((self._moves[k][-1] for k in active.waiting), default=0.0))
        return not active.waiting

    def _meeting(self, rows: list[list[float]]) -> set[int]:
        """Take the values of the sums. Return the images that meet the estimate."""
        proof, met = self._proof, set()
        for k in set(proof.active.running) - proof.active.settled:
            for n, stretch in enumerate(self._stretches):
                interval = Interval.of(proof.each[k], rows[k][3 * n : 3 * n + 3], *stretch)
                self._moves[k].append(interval.usual_move)
            factor = _SAFETY_FACTOR if interval.end <= _SHORT_SOLVE else 1.0
            if is_near(self._moves[k], interval, factor, proof.each[k].count):
                met.add(k)
        self._sums, self._stretches = [], []
        return met

    def _foresee(self, iteration: int, move: float) -> None:
        """Plan the first test that may be met, and the two before it, whose moves it needs."""
        wait = (move / _LAST_MOVE) ** (1 / _POWER) if math.isfinite(move) else _LONGEST_WAIT
        tests, fewest = [next_test(iteration)], 3 - max(map(len, self._moves))
        while len(tests) < fewest or tests[-1] < iteration * min(wait, _LONGEST_WAIT):
            tests.append(next_test(tests[-1]))
        self._coming, self._is_hopeful = tests[-3:], wait <= _LONGEST_WAIT
