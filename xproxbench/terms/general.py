"""Problem 1.1 of the epigraph paper: any number of terms, each from an operator and a prox.

Stacked, they are one term of one operator, so M+LFBF needs no second text.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ..backend.arrays import Array, Shape, namespace, zeros
from ..kernels.stencils import Stencil, each_value
from ..operators.base import Operator
from ..prox.epigraph import halfspace_shift
from ..regularizers.base import Analysis


@dataclass(frozen=True, eq=False)
class Squares:
    """Σ weight · ‖A x − y‖², with bounds on x."""

    parts: Sequence[tuple[float, Operator, Array]]
    lipschitz: float
    bounds: tuple[float, float]

    def _pulled_back(self, x: Array, against_data: bool) -> Array:
        result = namespace(x).zeros_like(x)
        for weight, operator, y in self.parts:
            seen = operator._forward(x)
            result += 2 * weight * operator._adjoint(seen - y if against_data else seen)
        return result

    def gradient(self, x: Array) -> Array:
        return self._pulled_back(x, True)

    def gradient_change(self, move: Array) -> Array:
        return self._pulled_back(move, False)


class PartDual(NamedTuple):
    v: Array
    #: Only an epigraph has heights, and their duals.
    zeta: Array = None
    nu: Array = None


@dataclass(frozen=True, eq=False)
class ProxPart:
    """g(L x), where `prox(z, step)` is the prox of step · g."""

    operator: Operator
    prox: Callable[[Array, float], Array]

    def start(self, x: Array) -> PartDual:
        return PartDual(namespace(x).zeros_like(self.operator._forward(x)))

    def trial(self, dual: PartDual, ahead: Array, gamma: float) -> PartDual:
        """Return the prox of γ g* at `ahead`, by Moreau's identity."""
        return PartDual(ahead - gamma * self.prox(ahead / gamma, 1 / gamma))


@dataclass(frozen=True, eq=False)
class EpigraphPart:
    """Σᵢ h((L x)ᵢ) ≤ bound, where `project(z, zeta)` projects on the epigraphs of h."""

    operator: Operator
    project: Callable[[Array, Array], tuple[Array, Array]]
    bound: float
    heights_shape: Shape

    def start(self, x: Array) -> PartDual:
        flat = zeros(self.heights_shape, x)
        return PartDual(namespace(x).zeros_like(self.operator._forward(x)), flat, flat)

    def trial(self, dual: PartDual, ahead: Array, gamma: float) -> PartDual:
        """As for a prox. The heights and their duals finish their whole iteration here."""
        _, zeta, nu = dual
        drop = gamma * nu + halfspace_shift(zeta - gamma * nu, self.bound)
        inside, level = self.project(ahead / gamma, nu / gamma + zeta)
        alpha = nu + gamma * (zeta - level)
        return PartDual(
            ahead - gamma * inside, zeta - drop - gamma * (alpha - nu), alpha - gamma * drop
        )


@dataclass(frozen=True)
class _StackedOperators(Stencil):
    """Its blocks are a list with one array for each operator. No kernel takes that."""

    operators: Sequence[Operator] = field(default=(), compare=False)

    def adjoint_operands(self, v: Sequence[Array]) -> tuple[Stencil, Array]:
        parts = [op._adjoint(part) for op, part in zip(self.operators, v, strict=True)]
        x = sum(parts[1:], parts[0])
        return each_value(x), x


class StackedDual(NamedTuple):
    parts: list[PartDual]
    #: For each part, γ times how far L x is from where that part's prox puts it.
    v_move: list[Array]

    @property
    def v(self) -> list[Array]:
        return [part.v for part in self.parts]


@dataclass(frozen=True, eq=False)
class Stacked:
    parts: Sequence[ProxPart | EpigraphPart]
    shape: Shape
    #: A bound on the norm of the stacked operator.
    norm: float

    @cached_property
    def analysis(self) -> Analysis:
        stencil = _StackedOperators(self.shape, (), [part.operator for part in self.parts])
        return Analysis(stencil, math.nan, self.norm)

    def start(self, x: Array) -> StackedDual:
        return StackedDual([part.start(x) for part in self.parts], [])

    def fbf_ascend(
        self, dual: StackedDual, x: Array, move: Array, gamma: float
    ) -> tuple[StackedDual, list[Array]]:
        result = StackedDual([], [])
        for part, old in zip(self.parts, dual.parts, strict=True):
            trial = part.trial(old, old.v + gamma * part.operator._forward(x), gamma)
            result.parts.append(trial._replace(v=trial.v + gamma * part.operator._forward(move)))
            result.v_move.append(trial.v - old.v)
        return result, result.v_move
