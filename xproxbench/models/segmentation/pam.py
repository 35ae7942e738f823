"""P-SASL-PAM: Algorithm 2 of Chouzenoux, Corbineau, Pesquet and Scrivanti (2024), made to descend.

Its proximal steps are inexact, so one may raise the objective. Such a step is rejected. Its duals
are kept, so the next try is more exact.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...backend.arrays import Array
from ...backend.scalars import read
from ...functions.vectors import square
from .speckle import Point


@dataclass(frozen=True, slots=True, eq=False)
class PamState:
    point: Point
    objective: float
    #: The steps rejected so far.
    rejected: int

    @property
    def x(self) -> Array:
        return self.point.x


def sasl_pam(start: PamState, steps: Sequence[Callable[[Point], Point]]) -> Iterator[PamState]:
    point, objective, rejected = start.point, start.objective, start.rejected
    del start
    while True:
        for step in steps:
            trial = step(point)
            if (value := trial.objective()) <= objective:
                point, objective = trial, value
            else:
                rejected += 1
        yield PamState(point, objective, rejected)


class SmallChange:
    """The paper's stop: the unknowns and the objective both change by under `tol`, relatively."""

    reason = "step"

    def __init__(self, tol: float, start: PamState) -> None:
        self._tol, self._last = tol, start

    def __call__(self, iteration: int, state: PamState) -> bool:
        last, self._last = self._last, state
        if last.objective - state.objective > self._tol * abs(last.objective):
            return False
        if state.rejected > last.rejected:  # that step changed nothing, however far it has to go
            return False
        new, old = ((s.x, s.point.shape, s.point.scale) for s in (state, last))
        return sum(read(*map(square, new, old))) <= self._tol**2 * sum(last.point.squares)
