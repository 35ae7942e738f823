"""The biased solve of a refit, which must find the support as well as the image."""

from typing import Any

from ..backend.arrays import Array
from ..backend.scalars import read
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual, Iterate, Penalty
from .fixed_steps import splitting
from .stopping import Accuracy, Settled

#: The splitting behind each of the solvers that refit.
SOLVERS = {"auto": "pd", "pd": "paper", "dr": "dr"}

_SHARPENING = 32


class SupportSearch:
    """An algorithm, and the rule that stops it.

    A block of length r joins the support after about weight/(σ r) iterations, so faint ones come
    long after the image has settled, and each frees the refit a little more. From then on σ is
    therefore much longer, for as many iterations again. The paper's algorithm keeps its steps.
    """

    reason = "settled"

    def __init__(
        self, solver: str, x: Array, data: LeastSquares, term: Penalty, accuracy: Accuracy
    ) -> None:
        self._arguments, self._sharpens = (SOLVERS[solver], x, data, term), solver != "pd"
        #: The algorithm with its first steps, which also suit the refit.
        self.plain = self._method = splitting(*self._arguments)
        self.relaxation, self.accuracy = self.plain.relaxation, accuracy
        self._settled: Settled | None = Settled(accuracy)
        self._last_iteration = 0

    @property
    def sigma(self) -> Any:
        return self._method.sigma

    def start(self) -> Iterate:
        return self._method.start()

    def descend(self, state: Iterate, dual: BlockDual) -> Iterate:
        return self._method.descend(state, dual)

    def __call__(self, iteration: int, state: Iterate) -> bool:
        return self.is_met(iteration, read(*self.sums(iteration, state)))

    def sums(self, iteration: int, state: Iterate) -> list[Array]:
        return self._settled.sums(iteration, state) if self._settled else []

    def is_met(self, iteration: int, values: list[float]) -> bool:
        if self._settled and values and self._settled.is_met(values):
            self._settled, self._last_iteration = None, iteration
            if self._sharpens:
                self._method = splitting(*self._arguments, share=1 / _SHARPENING)
                self._last_iteration *= 2
        return not self._settled and iteration >= self._last_iteration
