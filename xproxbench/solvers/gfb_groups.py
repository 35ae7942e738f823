"""Generalized forward-backward, with one term for each family of disjoint groups: method 2.

The slides keep one image aₖ for each of the n families. With g the gradient step from the last
iterate, they are g − n γ Bₖᵀv, for a dual variable v. Their proxes are then one dual half-step
with σ = 1/(n γ), which also serves where the image's size is no multiple of the groups'. With
disjoint groups this is forward-backward. It converges if γ < 2/‖A‖².
"""

from dataclasses import dataclass, replace
from typing import Self

from ..backend.arrays import Array
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual, Penalty, pushed
from ..terms.vectors import combined


@dataclass(frozen=True, slots=True, eq=False)
class GroupsState:
    x: Array
    stepped: Array  # g
    x_ahead: Array
    dual: BlockDual


@dataclass(frozen=True, eq=False)
class GfbOnGroups:
    x: Array
    data: LeastSquares
    term: Penalty
    gamma: float
    families: int
    relaxation = 1.0

    @property
    def sigma(self) -> float:
        return 1 / (self.families * self.gamma)

    def on(self, x: Array, data: LeastSquares) -> Self:
        return replace(self, x=x, data=data)

    def start(self) -> GroupsState:
        stepped = self.data.gradient_step(self.x, self.gamma)
        return GroupsState(self.x, stepped, stepped, self.term.start(self.x))

    def descend(self, state: GroupsState, dual: BlockDual) -> GroupsState:
        x = pushed(self.term.analysis, state.stepped, dual.v, self.gamma)
        stepped = self.data.gradient_step(x, self.gamma)
        return GroupsState(x, stepped, combined(x, 1.0, stepped, -1.0, state.stepped), dual)
