"""The segmentation paper's objective Θ, in an image x, its shape p and its log-scale β.

Θ = ‖A x − y‖²/(2 σ²) + Σᵢ prior(xᵢ, pᵢ, βᵢ) + λ TV(p) + ζ TV(β).
"""

from dataclasses import dataclass, replace
from typing import Self

from ..backend.arrays import Array
from ..backend.reads import read
from ..kernels.stencils import Stencil, each_value
from ..prox.generalised_gaussian import log_magnitude, prior_energy
from .least_squares import LeastSquares
from .penalty import Penalty
from .vectors import square


@dataclass(frozen=True, eq=False)
class Speckle:
    """Values are in units of δ₁."""

    data: LeastSquares
    sigma: float
    #: δ₂.
    offset: float
    shape_penalty: Penalty
    scale_penalty: Penalty
    shape_bounds: tuple[float, float]
    #: Those of β's normal prior.
    mean: float
    precision: float


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """The three unknowns, with the parts of Θ there. A change to one recomputes only its own."""

    model: Speckle
    x: Array = None
    shape: Array = None
    scale: Array = None
    residual: Array = None
    magnitudes: Array = None
    misfit: Array = None
    shape_variation: Array = None
    scale_variation: Array = None

    @property
    def pixels(self) -> Stencil:
        return each_value(self.x)

    def with_image(self, x: Array) -> Self:
        model = self.model
        residual = model.data.operator.misfit(x, model.data.y)
        magnitudes = log_magnitude(each_value(x), x, model.offset)
        misfit = square(residual) / (2 * model.sigma**2)
        return replace(self, x=x, residual=residual, magnitudes=magnitudes, misfit=misfit)

    def with_shape(self, shape: Array) -> Self:
        return replace(self, shape=shape, shape_variation=_value(self.model.shape_penalty, shape))

    def with_scale(self, scale: Array) -> Self:
        return replace(self, scale=scale, scale_variation=_value(self.model.scale_penalty, scale))

    def objective(self) -> float:
        """Return Θ. This reads the device."""
        model, maps = self.model, (self.magnitudes, self.shape, self.scale)
        prior = prior_energy(self.pixels, *maps, model.mean, model.precision)
        return read(self.misfit + prior + self.shape_variation + self.scale_variation)


def _value(penalty: Penalty, values: Array) -> Array:
    return penalty.weight * penalty.analysis.value(values)
