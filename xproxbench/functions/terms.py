"""The term g(L x) of an objective, and the kinds of which the planner knows more."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..backend.arrays import Array
from ..operators.analysis import Analysis
from ..operators.linear_map import LinearMap
from ..operators.observation import Observation
from .base import DataFunction, Function, Regularizing
from .fit import Fit
from .least_squares import LeastSquares
from .mixed_norm import MixedNorm


@dataclass(frozen=True, eq=False)
class Term:
    function: Function
    operator: LinearMap
    #: What an error calls it.
    name: str = ""

    def times(self, factor: Any) -> Self:
        return replace(self, function=self.function.times(factor))


@dataclass(frozen=True, eq=False)
class Fidelity(Term):
    """A data term."""

    function: DataFunction
    operator: Observation

    @cached_property
    def least_squares(self) -> LeastSquares | None:
        return self.function.least_squares(self.operator)

    @property
    def fit(self) -> Fit | None:
        """Its function, if that acts on each datum alone, and so has kernels."""
        return self.function if isinstance(self.function, Fit) else None


@dataclass(frozen=True, eq=False)
class Prior(Term):
    """A regularizer's term."""

    function: Regularizing
    operator: Analysis

    def value(self, x: Array) -> Array:
        """Return it at the unknown `x`, over its level."""
        return self.function.value(self.operator, x)


@dataclass(frozen=True, eq=False)
class NormPrior(Prior):
    """One whose conjugate is known, so that it has a duality gap."""

    function: MixedNorm
