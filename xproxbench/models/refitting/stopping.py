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

    def _more(self, state: HasImage) -> list[Array]:
        biased = state.biased.x if isinstance(state, JointState) else self._biased
        return [] if self._is_hard else [self._data.squared_misfit(x) for x in (biased, state.x)]

    def _is_met(self, allowed: float, more: list[float]) -> bool:
        return self._has_short_tail() or (not self._is_hard and self._stagnates(*more))

    def _stagnates(self, biased_misfit: float, misfit: float) -> bool:
        self._gains.append(gain := biased_misfit - misfit)
        if len(self._gains) < 3 or max(self._moves[-2:]) > self._LEEWAY:
            return False
        gains = self._gains[-3:]
        return max(gains) - min(gains) <= self._LEEWAY * self._accuracy.tol * abs(gain)


class JointlySettled:
    reason = "settled"

    def __init__(self, biased: SupportSearch, refitted: RefitSettled) -> None:
        self._biased, self._refitted = biased, refitted

    def __call__(self, iteration: int, state: JointState) -> bool:
        own = self._biased.sums(iteration, state.biased)
        refits = self._refitted.sums(iteration, state)
        values = read(*own, *refits)
        found = self._biased.is_met(iteration, values[: len(own)])
        return bool(refits) and self._refitted.is_met(values[len(own) :]) and found
