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
from typing import Any, NamedTuple

from ..backend.arrays import Array
from ..functions.vectors import linear_combination
from .chambolle_pock import Steps
from .splitting import Duals


class _Unknown(NamedTuple):
    x: Array
    stepped: Array  # s


@dataclass(frozen=True, eq=False)
class GfbOnGroups:
    #: They return x − γ ∇f(x), and x − γ Bᵀv.
    gradient_step: Callable[[Array, float], Array]
    step_against: Callable[[Array, Duals, float], Array]
    gamma: float
    families: int

    @property
    def steps(self) -> Steps:
        return Steps(self.gamma, (1 / (self.families * self.gamma),))

    def start(self, x: Array, duals: Duals) -> tuple[Any, Array, Duals]:
        stepped = self.gradient_step(x, self.gamma)
        return _Unknown(x, stepped), stepped, duals

    def primal_step(self, unknown: _Unknown, duals: Duals, *_: Any) -> tuple[_Unknown, Array]:
        x = self.step_against(unknown.stepped, duals, self.gamma)
        stepped = self.gradient_step(x, self.gamma)
        return _Unknown(x, stepped), linear_combination(x, 1.0, stepped, -1.0, unknown.stepped)
