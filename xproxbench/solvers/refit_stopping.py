"""When a refit has finished."""

from ..backend.arrays import Array, namespace
from ..backend.reads import read
from ..terms.least_squares import LeastSquares
from ..terms.vectors import distance
from .driver import HasImage
from .refitting import JointState
from .stopping import FIRST_MEASURE, Accuracy, Settled
from .support_search import SupportSearch


class RefitSettled(Settled):
    """Stop when the refitted image has its limit in sight, or only wanders.

    It wanders while faint blocks enter and leave the support, and its moves then form no series
    with a tail to estimate. Wandering leaves its gain on the biased image, in squared misfit,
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
        # The refit has waves as slow as that solve's, which short stretches would not show.
        super().__init__(accuracy, max(FIRST_MEASURE, biased_iterations // 3))
        self._data, self._is_hard, self._biased = data, is_hard, biased
        self._gains: list[Array] = []

    def __call__(self, iteration: int, state: HasImage) -> bool:
        return self.beside(self._biased, iteration, state.x)

    def beside(self, biased: Array, iteration: int, x: Array) -> bool:
        if not self._measured(iteration, x):
            return False
        return self._has_short_tail() or (not self._is_hard and self._only_wanders(biased, x))

    def _misfit(self, x: Array) -> Array:
        return distance(self._data.operator.misfit(x, self._data.y)) ** 2

    def _only_wanders(self, biased: Array, x: Array) -> bool:
        self._gains.append(gain := self._misfit(biased) - self._misfit(x))
        if len(self._gains) < 3 or max(self._moves[-2:]) > self._LEEWAY:
            return False
        xp = namespace(x)
        gains = xp.stack(self._gains[-3:])
        return read(xp.max(gains) - xp.min(gains) - self._LEEWAY * self._accuracy.tol * gain) <= 0


class JointlySettled:
    reason = "settled"

    def __init__(self, biased: SupportSearch, refitted: RefitSettled) -> None:
        self._biased, self._refitted = biased, refitted

    def __call__(self, iteration: int, state: JointState) -> bool:
        found = self._biased(iteration, state.biased)
        return self._refitted.beside(state.biased.x, iteration, state.x) and found
