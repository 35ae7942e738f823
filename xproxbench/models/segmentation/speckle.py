"""The objective Θ of Chouzenoux et al. (2024), in an image x, its shape p and its log-scale β.

Θ = ‖A x − y‖²/(2 σ²) + Σᵢ prior(xᵢ, pᵢ, βᵢ) + λ TV(p) + ζ TV(β).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ...backend.arrays import Array
from ...backend.scalars import read
from ...functions.least_squares import LeastSquares
from ...functions.terms import Prior
from ...functions.vectors import square
from ...kernels.stencils import Stencil, each_value
from ...prox.generalised_gaussian import log_magnitude, prior_energy


@dataclass(frozen=True, eq=False)
class Speckle:
    """Values are in units of δ₁."""

    data: LeastSquares
    sigma: float
    #: δ₂.
    offset: float
    shape_penalty: Prior
    scale_penalty: Prior
    shape_bounds: tuple[float, float]
    #: Those of β's normal prior.
    mean: float
    precision: float


@dataclass(frozen=True, eq=False)
class Point:
    """The three unknowns, with the parts of Θ there. A change to one recomputes only its own."""

    model: Speckle
    x: Array = None
    shape: Array = None
    scale: Array = None
    residual: Array = None
    magnitudes: Array = None
    #: ‖A x − y‖², ‖x‖², TV(p) and TV(β), on the device.
    misfit: Array = None
    x_square: Array = None
    shape_variation: Array = None
    scale_variation: Array = None

    @property
    def pixels(self) -> Stencil:
        return each_value(self.x)

    def with_image(self, x: Array) -> Self:
        model = self.model
        residual = model.data.operator.misfit(x, model.data.y)
        magnitudes = log_magnitude(each_value(x), x, model.offset)
        sums = {"misfit": square(residual), "x_square": square(x)}
        return replace(self, x=x, residual=residual, magnitudes=magnitudes, **sums)

    def with_shape(self, shape: Array) -> Self:
        variation = self.model.shape_penalty.value(shape)
        return replace(self, shape=shape, shape_variation=variation)

    def with_scale(self, scale: Array) -> Self:
        variation = self.model.scale_penalty.value(scale)
        return replace(self, scale=scale, scale_variation=variation)

    @cached_property
    def _sums(self) -> list[float]:
        """All that the host needs to know of this point, in one read."""
        model, maps = self.model, (self.magnitudes, self.shape, self.scale)
        prior, *squares = prior_energy(self.pixels, *maps, model.mean, model.precision)
        variations = self.shape_variation, self.scale_variation
        return read(self.misfit, prior, *variations, self.x_square, *squares)

    @property
    def squares(self) -> list[float]:
        """‖x‖², ‖p‖² and ‖β‖²."""
        return self._sums[4:]

    def objective(self) -> float:
        model, (misfit, prior, of_shape, of_scale) = self.model, self._sums[:4]
        weights = model.shape_penalty.function.level, model.scale_penalty.function.level
        variation = weights[0] * of_shape + weights[1] * of_scale
        return float(misfit / (2 * model.sigma**2) + prior + variation)
