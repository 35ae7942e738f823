"""A function of the moduli of complex values, which are stored as pairs of channels.

A Euclidean norm needs none of this, since it already ignores the phase.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

from ..backend.arrays import Array, namespace
from ..backend.scalars import narrowed
from ..kernels.stencils import each_block
from ..operators.analysis import Analysis
from ..prox.norms import at_least
from .base import DataFunction, Regularizing


@dataclass(frozen=True, eq=False)
class OfModuli(DataFunction, Regularizing):
    """inner(|z − y|)."""

    inner: Any
    #: Axis 0 holds this many runs, each of real parts and then of imaginary parts.
    runs: int = 1
    #: The data, if it is a loss.
    y: Array = None

    @property
    def level(self) -> Any:
        return self.inner.level

    @property
    def curvature(self) -> float:
        return float(self.inner.curvature)

    @property
    def degree(self) -> int:  # type: ignore[override]
        return int(self.inner.degree)

    @property
    def follows_residual(self) -> bool:  # type: ignore[override]
        return bool(self.inner.follows_residual)

    def times(self, factor: Any) -> Self:
        return replace(self, inner=self.inner.times(factor))

    def with_data(self, y: Array) -> Self:
        return replace(self, y=y)

    def losses(self, z: Array) -> Array | None:
        return self.inner.losses(self._parts_and_moduli(z)[1])

    def curvature_on(self, mean: float, misfit: float) -> float:
        return float(self.inner.curvature_on(mean, misfit))

    def by_image(self, operator: Any, factors: Array) -> Self:
        return replace(self, inner=self.inner.by_image(operator, factors))

    def dual_length(self, operator: Any, contrast: float) -> Any:
        return self.inner.dual_length(operator, contrast)

    def _parts_and_moduli(self, z: Array) -> tuple[Array, Array]:
        xp, sites = namespace(z), z.shape[1:]
        parts = xp.reshape(z if self.y is None else z - self.y, (self.runs, 2, -1, *sites))
        return parts, xp.reshape(xp.sqrt(xp.sum(parts * parts, axis=1)), (-1, *sites))

    def prox_residual(self, z: Array, step: Any) -> Array:
        xp, (parts, moduli) = namespace(z), self._parts_and_moduli(z)
        shares = self.inner.prox_residual(moduli, step) / at_least(moduli, 0.0)
        return xp.reshape(parts * xp.reshape(shares, (self.runs, 1, *parts.shape[2:])), z.shape)

    def _at_blocks(self, operator: Analysis, z: Array) -> Array:
        moduli = self._parts_and_moduli(z)[1]
        stencil = replace(each_block(moduli), batch=operator.stencil.batch)
        return self.inner.value(Analysis(stencil, 1.0), moduli)

    def value(self, operator: Analysis, x: Array) -> Array:
        return self._at_blocks(operator, operator.forward(x))

    def shrunk_value(self, operator: Analysis, v: Array, x: Array, sigma: Any) -> Array:
        step = 1 / narrowed(sigma, x)
        z = step * v + operator.forward(x)
        return self._at_blocks(operator, z - self.prox_residual(z, step))
