"""Bounds as a term of their own. A solver that is differentiated needs them so."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, clip, namespace
from .base import Bounds, Dual, Function, Tangent, relax


@dataclass(frozen=True)
class Box(Function):
    bounds: Bounds

    def prox(self, z: Array, step: Any) -> Array:
        return clip(z, *self.bounds)

    def ascend_along(
        self, operator: Any, dual: Dual, x: Array, tangents: Sequence[Tangent], *steps: Any
    ) -> tuple[Dual, list[Dual]]:
        sigma, relaxation = steps
        is_out = self.prox_residual(dual.v / sigma + x, 1 / sigma) != 0
        return self.ascend(operator, dual, x, *steps), [
            Dual(relax(dv.v, namespace(x).where(is_out, dv.v + sigma * dx, 0.0), relaxation))
            for _, dv, dx in tangents
        ]
