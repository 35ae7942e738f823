"""Generalized forward-backward, by Raguet, Fadili and Peyré (2013), on n families of groups.

The groups of a family are disjoint, so its norm gₖ has a prox. Each family keeps an image zₖ:

    zₖ ← zₖ − x + prox of n γ gₖ at 2 x − zₖ − γ ∇f(x)
    x ← the mean of the zₖ

With s = x − γ ∇f(x), the zₖ are s − n γ Bₖᵀv for a dual variable v. Their proxes are then one dual
half-step with σ = 1/(n γ), which also serves where the image's size is no multiple of the groups'.
With one family this is forward-backward. It converges if γ < 2/‖A‖².
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..backend.arrays import Array
from ..functions.vectors import linear_combination
from .splitting import Duals


class GroupsState(NamedTuple):
    x: Array
    stepped: Array  # s
    x_bar: Array
    duals: Duals


@dataclass(frozen=True, eq=False)
class GfbOnGroups:
    #: They return x − γ ∇f(x), and x − γ Bᵀv.
    gradient_step: Callable[[Array, float], Array]
    step_against: Callable[[Array, Duals, float], Array]
    gamma: float
    families: int
    relaxation = 1.0

    @property
    def sigmas(self) -> tuple[float]:
        return (1 / (self.families * self.gamma),)

    def start(self, x: Array, duals: Duals) -> GroupsState:
        stepped = self.gradient_step(x, self.gamma)
        return GroupsState(x, stepped, stepped, duals)

    def primal_step(self, state: GroupsState, duals: Duals) -> GroupsState:
        x = self.step_against(state.stepped, duals, self.gamma)
        stepped = self.gradient_step(x, self.gamma)
        return GroupsState(
            x, stepped, linear_combination(x, 1.0, stepped, -1.0, state.stepped), duals
        )
