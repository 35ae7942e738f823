"""Regularizers that favour smooth images."""

import math
from dataclasses import dataclass

from ..backend import checks
from ..functions.mixed_norm import SQUARE
from ..kernels.curvature import Laplacian, SecondDifferences
from ..kernels.stencils import Identity, Stencil
from ..operators.analysis import Analysis
from ..operators.gradient import differences, gradient_norm
from .base import Part, Regularizer


@dataclass(frozen=True)
class Tikhonov(Regularizer):
    r"""A squared norm. For an `order` of 0, 1 and 2 it is:

    .. math:: \frac12 \|x\|^2 \qquad \frac12 \|\nabla x\|^2 \qquad \frac12 \|\Delta x\|^2

    ∇ is that of `TV`, and Δ is −∇ᵀ∇, which mirrors the image at its borders. With a squared error
    the weight has no unit.

    >>> [Tikhonov(order)([1.0, 2.0, 4.0]) for order in range(3)]
    [10.5, 2.5, 3.0]
    """

    order: int = 1

    _takes_a_batch = True

    def __post_init__(self) -> None:
        if checks.integer(self.order, "order") not in (0, 1, 2):
            raise ValueError(f"order must be 0, 1 or 2, got {self.order}")

    def _part(self, pixels: Stencil) -> Part:
        gradient, grid = differences(pixels), (pixels.site_shape, pixels.channels)
        stencil = (
            Identity(*grid, batch=pixels.batch),
            gradient,
            Laplacian(*grid, batch=pixels.batch),
        )
        norm = math.prod([gradient_norm(gradient)] * self.order, start=1.0)
        analysis = Analysis(
            stencil[self.order], norm, ignores_constants=self.order > 0, order=self.order
        )
        return Part(analysis, SQUARE, smoothing=1.0)


@dataclass(frozen=True)
class Hessian(Regularizer):
    r"""The sum over pixels of the Hessian's Frobenius norm, which favours ramps.

    .. math:: \sum_i \|(\nabla^2 x)_i\|_F

    ∂²x/∂a² is a central difference, and ∂²x/∂a∂b is two forward ones. Each is zero where it would
    cross a border, so a ramp costs nothing. The channels of a pixel share one norm.

    >>> Hessian()([[0.0, 1.0, 2.0, 6.0]])
    3.0
    """

    _takes_a_batch = True

    def _part(self, pixels: Stencil) -> Part:
        stencil = SecondDifferences(pixels.site_shape, pixels.channels, batch=pixels.batch)
        norm = gradient_norm(differences(pixels)) ** 2
        return Part(
            Analysis(stencil, norm, sees_all_else=False, gauge=math.sqrt(norm), order=2), 2.0
        )
