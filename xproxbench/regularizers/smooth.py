"""Regularizers that favour smooth images."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..backend import checks
from ..functions.mixed_norm import SQUARE
from ..kernels.curvature import Laplacian, SecondDifferences
from ..kernels.stencils import Identity, Stencil
from ..operators.analysis import Analysis
from ..operators.gradient import checked_spacing, differences, finest, gradient_norm
from .base import Part, Regularizer


@dataclass(frozen=True, repr=False)
class Tikhonov(Regularizer):
    r"""A squared norm. For an `order` of 0, 1 and 2 it is:

    .. math:: \frac12 \|x\|^2 \qquad \frac12 \|\nabla x\|^2 \qquad \frac12 \|\Delta x\|^2

    ∇ is that of `TV`, and Δ is −∇ᵀ∇, which mirrors the image at its borders. With a squared error
    the weight has no unit. `spacing` divides each axis's differences, as for `TV`.

    >>> [Tikhonov(order)([1.0, 2.0, 4.0]) for order in range(3)]
    [10.5, 2.5, 3.0]
    """

    order: int = 1
    spacing: Sequence[float] | None = field(default=None, kw_only=True)

    _takes_a_batch = True

    def __post_init__(self) -> None:
        if checks.integer(self.order, "order") not in (0, 1, 2):
            raise ValueError(f"order must be 0, 1 or 2, got {self.order}")
        object.__setattr__(self, "spacing", checked_spacing(self.spacing))

    def __repr__(self) -> str:
        return f"Tikhonov(order={self.order}{f', spacing={self.spacing}' * bool(self.spacing)})"

    def part(self, pixels: Stencil) -> Part:
        gradient, grid = differences(pixels, self.spacing), (pixels.site_shape, pixels.channels)
        stencil = (
            Identity(*grid, batch=pixels.batch),
            gradient,
            Laplacian(*grid, gradient.factors, batch=pixels.batch),
        )
        norm = math.prod([gradient_norm(gradient)] * self.order, start=1.0)
        analysis = Analysis(
            stencil[self.order],
            norm,
            ignores_constants=self.order > 0,
            order=self.order,
            faintest=min(gradient.factors, default=1.0) ** self.order,
        )
        return Part(analysis, SQUARE, finest(self.spacing) ** (-2 * self.order), smoothing=1.0)


@dataclass(frozen=True, repr=False)
class Hessian(Regularizer):
    r"""The sum over pixels of the Hessian's Frobenius norm, which favours ramps.

    .. math:: \sum_i \|(\nabla^2 x)_i\|_F

    ∂²x/∂a² is a central difference, and ∂²x/∂a∂b is two forward ones. Each is zero where it would
    cross a border, so a ramp costs nothing. The channels of a pixel share one norm.

    Args:
        spacing: As for `TV`. It divides a second difference once for each of its two axes.

    >>> Hessian()([[0.0, 1.0, 2.0, 6.0]]), Hessian(spacing=(1, 2))([[0.0, 1.0, 2.0, 6.0]])
    (3.0, 0.75)
    """

    spacing: Sequence[float] | None = field(default=None, kw_only=True)

    _takes_a_batch = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "spacing", checked_spacing(self.spacing))

    def __repr__(self) -> str:
        return f"Hessian({f'spacing={self.spacing}' * bool(self.spacing)})"

    def part(self, pixels: Stencil) -> Part:
        first = differences(pixels, self.spacing)
        grid, norm = (pixels.site_shape, pixels.channels), gradient_norm(first) ** 2
        analysis = Analysis(
            SecondDifferences(*grid, first.factors, batch=pixels.batch),
            norm,
            sees_all_else=False,
            gauge=math.sqrt(norm),
            order=2,
            faintest=min(first.factors, default=1.0) ** 2,
        )
        return Part(analysis, 2.0, finest(self.spacing) ** -2)
