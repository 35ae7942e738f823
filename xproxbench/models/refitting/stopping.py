"""When a refit has finished."""

from ...backend.arrays import Array
from ...backend.scalars import read
from ...functions.least_squares import LeastSquares
from ...planning.support_search import SupportSearch
from ...solvers.accuracy import Accuracy
from ...solvers.driver import HasImage
from ...solvers.refitting import JointState
from ...solvers.stopping import FIRST_MEASURE, Settled


class RefitSettled(Settled):
    """Stop when the refitted image's estimated error is under the tolerance, or it stagnates.

    It stagnates while faint blocks enter and leave the support, and its moves then form no series
    with a tail to estimate. Stagnation leaves its gain on the biased image, in squared misfit,
    alone; a drift does not. A hard penalty must reach a limit, since it can drift for good.
    """

    # A multiple of `tol`: for each of the last two moves, and for the gain's change over them.
    _LEEWAY = 10.0
    # The same while a long dual step makes blocks on the verge of the support flicker.
    _LEEWAY_IF_FLICKERING = 20.0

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
        super().__init__(accuracy, max(FIRST_MEASURE, biased_iterations // 3))
        self._data, self._is_hard, self._biased = data, is_hard, biased
        self._gains: list[float] = []
        self._leeway, self._skips_a_stretch = self._LEEWAY, False

    def allow_for_a_new_support(self) -> None:
        """The image jumps with its support. That is no drift, and no posterior refit sees it."""
        self._leeway, self._skips_a_stretch = self._LEEWAY_IF_FLICKERING, not self._is_hard

    def _more(self, state: HasImage) -> list[Array]:
        biased = state.biased.x if isinstance(state, JointState) else self._biased
        return [] if self._is_hard else [self._data.squared_misfit(x) for x in (biased, state.x)]

    def _is_met(self, allowed: float, more: list[float]) -> bool:
        if self._skips_a_stretch and self._gains:
            jump = more[0] - more[1] - self._gains[-1]
            self._gains, self._skips_a_stretch = [gain + jump for gain in self._gains], False
            self._moves.pop()
            return False
        return self._has_short_tail() or (not self._is_hard and self._stagnates(*more))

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

    def __call__(self, iteration: int, state: JointState) -> bool:
        # An iteration waits for the device only once.
        refits = [] if self._biased.is_due(iteration) else self._refitted.sums(iteration, state)
        was_sharpened = self._biased.is_sharpened
        found = self._biased(iteration, state.biased)
        has_settled = bool(refits) and self._refitted.is_met(read(*refits))
        if self._biased.is_sharpened and not was_sharpened:
            self._refitted.allow_for_a_new_support()
        if found and refits and self._biased.is_sharpened and not has_settled:
            self.reason = REFIT_GOES_ON  # a guide that flickers would keep it from settling
        return found and (has_settled or self.reason == REFIT_GOES_ON)
