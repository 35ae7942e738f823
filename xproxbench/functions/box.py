"""Bounds as a term of their own. ADMM needs them so, as does a solver that is differentiated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, clip, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar
from ..kernels.stencils import Stencil, each_value
from .base import Bounds, Dual, Function, Tangent, relax


@kernel("bounds.h", at_site=("v",))
def box_ascent(
    stencil: Stencil,
    v: Pixels,
    x: Pixels,
    low: Scalar,
    high: Scalar,
    sigma: Scalar,
    relaxation: Scalar,
) -> Pixels:
    ahead = v / sigma + x
    return relax(v, sigma * (ahead - clip(ahead, low, high)), relaxation)


def between(x: Array, low: Array, high: Array) -> Array:
    xp = namespace(x)
    return xp.minimum(xp.maximum(x, low), high)


class _AnyBox(Function):
    """Its operator is the identity."""

    may_constrain = True

    def dual_step_along(
        self, operator: Any, dual: Dual, x: Array, tangents: Sequence[Tangent], *steps: Any
    ) -> tuple[Dual, list[Dual]]:
        sigma, relaxation = steps
        is_out = self.prox_residual(dual.v / sigma + x, 1 / sigma) != 0
        return self.dual_step(operator, dual, x, *steps), [
            Dual(relax(dv.v, namespace(x).where(is_out, dv.v + sigma * dx, 0.0), relaxation))
            for _, dv, dx in tangents
        ]


@dataclass(frozen=True)
class Box(_AnyBox):
    bounds: Bounds

    def prox(self, z: Array, step: Any) -> Array:
        return clip(z, *self.bounds)

    def dual_step(self, operator: Any, dual: Dual, x: Array, sigma: Any, relaxation: float) -> Dual:
        return Dual(box_ascent(each_value(x), dual.v, x, *self.bounds, sigma, relaxation))


@dataclass(frozen=True, eq=False)
class PixelBox(_AnyBox):
    """Bounds for each pixel."""

    low: Array
    high: Array

    def prox(self, z: Array, step: Any) -> Array:
        return between(z, self.low, self.high)
