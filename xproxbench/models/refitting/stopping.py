"""When a refit has finished."""

import math
from collections.abc import Sequence

from ...backend.arrays import Array
from ...backend.scalars import read
from ...functions.least_squares import LeastSquares
from ...solvers.accuracy import Accuracy
from ...solvers.chambolle_pock import PrimalDualState
from ...solvers.convergence import tail
from ...solvers.driver import HasImage
from .joint import JointState
from .support_search import SupportSearch

_FIRST_TEST, _GROWTH, _SAFETY = 24, 1.3, 2.0
# A series that falls faster than this may be hiding a slower one.
_LEAST_RATIO = 0.6
# Moves this far below the tolerance may be rounding noise, which does not decay.
_NEGLIGIBLE = 0.03
# Multiples of `tol`, for each of the last two moves and for the gain's change over them. The second
# holds while a long dual step makes blocks on the verge of the support flicker.
_LEEWAY, _LEEWAY_IF_FLICKERING = 10.0, 20.0


class RefitSettled:
    """Stop when the refitted image's estimated error is under the tolerance, or it stagnates.

    It stagnates while faint blocks enter and leave the support, and its moves then form no series
    with a tail to estimate. Stagnation leaves its gain on the biased image, in squared misfit,
    alone; a drift does not. A hard penalty must reach a limit, since it can drift for good.
    """

    reason = "settled"

    def __init__(
        self,
        accuracy: Accuracy,
        data: LeastSquares,
        is_hard: bool,
        biased: Array = None,
        biased_iterations: int = 0,
    ) -> None:
        """The last two are those of a finished biased solve."""
        # The refit has modes as slow as that solve's, which short stretches would not show.
        self.due = max(_FIRST_TEST, biased_iterations // 3)
        self._accuracy, self._data, self._is_hard, self._biased = accuracy, data, is_hard, biased
        self._last: Array = None
        #: Each stretch's move, as a multiple of the allowed distance, and the gain at its end.
        self._moves: list[float] = []
        self._gains: list[float] = []
        self._leeway, self._skips_a_stretch = _LEEWAY, False

    def allow_for_a_new_support(self) -> None:
        """The image jumps with its support. That is no drift, and no posterior refit sees it."""
        self._leeway, self._skips_a_stretch = _LEEWAY_IF_FLICKERING, not self._is_hard

    def __call__(self, iteration: int, state: HasImage) -> bool:
        sums = self.sums(iteration, state)
        return bool(sums) and self.is_met(read(*sums))

    def sums(self, iteration: int, state: HasImage) -> list[Array]:
        """Return what `is_met` needs the values of, or nothing if no test is due."""
        if iteration < self.due:
            return []
        self.due, last, self._last = round(iteration * _GROWTH), self._last, state.x
        if last is None:
            return []
        biased = state.biased.x if isinstance(state, JointState) else self._biased
        misfits = () if self._is_hard else map(self._data.squared_misfit, (biased, state.x))
        return [*self._accuracy.sums(state.x, last), *misfits]

    def is_met(self, values: Sequence[float]) -> bool:
        first, second, squared_move, *misfits = values
        if self._skips_a_stretch and self._gains:
            jump = misfits[0] - misfits[1] - self._gains[-1]
            self._gains, self._skips_a_stretch = [gain + jump for gain in self._gains], False
            return False
        self._moves.append(math.sqrt(squared_move) / self._accuracy.allowed(first, second))
        return self._has_short_tail() or (not self._is_hard and self._stagnates(*misfits))

    def _has_short_tail(self) -> bool:
        if len(self._moves) < 3:
            return False
        is_still = max(self._moves[-3:]) <= _NEGLIGIBLE
        return is_still or _SAFETY * tail(self._moves, _LEAST_RATIO) <= 1

    def _stagnates(self, biased_misfit: float, misfit: float) -> bool:
        self._gains.append(gain := biased_misfit - misfit)
        if len(self._gains) < 3 or max(self._moves[-2:]) > self._leeway:
            return False
        gains = self._gains[-3:]
        return max(gains) - min(gains) <= self._leeway * self._accuracy.tol * abs(gain)


#: The biased solve has ended, and the refit must go on without it.
REFIT_GOES_ON = "refit goes on"


class JointlySettled:
    reason = "settled"

    def __init__(self, biased: SupportSearch, refitted: RefitSettled) -> None:
        self._biased, self._refitted = biased, refitted

    @property
    def due(self) -> int:
        own = self._refitted.due
        return min(own, self._biased.due) if self._biased.is_testing else own

    def __call__(self, iteration: int, joined: PrimalDualState) -> bool:
        if iteration < self.due:
            return False
        # An iteration waits for the device only once.
        state = self._biased.both(joined)
        is_taken = self._biased.is_testing and iteration >= self._biased.due
        refits = [] if is_taken else self._refitted.sums(iteration, state)
        was_sharpened = self._biased.is_sharpened
        found = self._biased(iteration, state.biased)
        has_settled = bool(refits) and self._refitted.is_met(read(*refits))
        if self._biased.is_sharpened and not was_sharpened:
            self._refitted.allow_for_a_new_support()
        if found and refits and self._biased.is_sharpened and not has_settled:
            self.reason = REFIT_GOES_ON  # a guide that flickers would keep it from settling
        return found and (has_settled or self.reason == REFIT_GOES_ON)
