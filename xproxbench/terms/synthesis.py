"""A data term as a function of the image's coefficients in an orthonormal basis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from ..backend.arrays import Array
from ..kernels.stencils import Stencil
from ..operators.base import Operator
from ..operators.composition import Composition
from ..operators.observation import Observation
from .least_squares import UNBOUNDED, LeastSquares


@dataclass(frozen=True, eq=False)
class Synthesised(LeastSquares):
    """`plain` at the image Wᵀc. Its steps are taken on the image, so an exact prox stays exact."""

    plain: LeastSquares
    basis: Operator

    @classmethod
    def of(cls, plain: LeastSquares, basis: Operator) -> Self:
        given = plain.operator
        inner = Composition([given.inner, basis.T] if given.inner else [basis.T])
        return cls(
            Observation(inner, given.keep, None, given.norm), plain.y, UNBOUNDED, plain, basis
        )

    @property
    def is_constraint(self) -> bool:
        return self.plain.is_constraint

    @cached_property
    def is_dualised(self) -> bool:
        return self.plain.is_dualised

    def ascend(self, q: Array | None, x: Array, sigma: Any, relaxation: float) -> Array | None:
        if q is None:
            return None
        return self.plain.ascend(q, self.basis._adjoint(x), sigma, relaxation)

    def step_from(self, point: Array, q: Array | None, tau: Any) -> Array:
        return self.basis._forward(self.plain.step_from(self.basis._adjoint(point), q, tau))

    def descend(
        self, stencil: Stencil, x: Array, v: Array, q: Array | None, *steps: Any
    ) -> tuple[Array, Array]:
        return self._descend_unfused(stencil, x, v, q, *steps)
