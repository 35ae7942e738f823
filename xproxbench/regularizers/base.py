"""What all regularizers share, and their sums."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, is_complex, safe_unit, to_device_of
from ..backend.boundary import any_array
from ..functions.base import HIGHEST_LEVEL
from ..functions.mixed_norm import SQUARE, MixedNorm, Order
from ..functions.moduli import OfModuli
from ..functions.terms import NormPrior, Prior
from ..kernels.stencils import Stencil
from ..operators.analysis import Analysis
from ..operators.layout import Layout
from ..planning.auxiliary import least_value


@dataclass(frozen=True, eq=False)
class Part:
    """The term factor · Σᵢ weightsᵢ ‖(L x)ᵢ‖ₚ, where L is `analysis`, in the caller's units."""

    analysis: Analysis
    p: Order
    factor: float = 1.0
    #: The length below which a block's norm is quadratic.
    smoothing: float | None = None
    weights: np.ndarray | None = None


class Regularizer(ABC):
    """The base class of every regularizer. A user-defined one needs to define only `part`."""

    # Leaves `np.float64(2) * TV()` to `__rmul__`.
    __array_ufunc__ = None
    #: Whether its stencil can hold a batch, and whether it has auxiliary variables.
    _takes_a_batch = _has_auxiliary = False
    #: What may let a solve through an operator converge, where its own arguments can be the cause.
    _advice: str | None = None

    @any_array("x")
    def __call__(self, x: Array, *, channel_axis: int | None = None) -> float:
        """Return the value at the image `x`: a float, or a 0-d array if `x` needs a gradient."""
        x = checks.real_or_complex(x, "x")
        layout = Layout(checks.channel_index(channel_axis, x.ndim), is_complex=is_complex(x))
        unit = safe_unit(checks.finite_peak(x, "x"))
        x = layout.inward(x if unit == 1 else x / unit)
        return sum(
            math.prod([term.function.level, *[unit] * term.function.degree]) * least_value(term, x)
            for term in terms_of(self, x, layout, unit)
        )

    def __add__(self, other: Any) -> "Regularizer":
        if not isinstance(other, Regularizer):
            return self if type(other) is int and other == 0 else NotImplemented  # as `sum` starts
        return Sum((*self._summands, *other._summands))

    __radd__ = __add__

    def __mul__(self, factor: Any) -> "Regularizer":
        factor = checks.nonnegative(factor, "a regularizer's factor")
        return Sum(tuple((factor * own, one) for own, one in self._summands))

    __rmul__ = __mul__

    @property
    def _summands(self) -> tuple[tuple[float, "Regularizer"], ...]:
        return ((1.0, self),)

    @abstractmethod
    def part(self, pixels: Stencil) -> Part:
        """Return the regularizer as a `Part`, for an image with the shape that `pixels` describes.

        `pixels.site_shape` is its spatial shape, and `pixels.channels` its leading axes.
        """


@dataclass(frozen=True, repr=False)
class Sum(Regularizer):
    """What `2 * TV() + Tikhonov()` gives."""

    _terms: tuple[tuple[float, Regularizer], ...]

    def __post_init__(self) -> None:
        if sum(one._has_auxiliary for _, one in self._terms) > 1:
            raise ValueError(f"a sum may hold only one TGV, got {self!r}")

    def __repr__(self) -> str:
        return " + ".join(
            f"{factor:g} * " * (factor != 1) + repr(one) for factor, one in self._terms
        )

    @property
    def _summands(self) -> tuple[tuple[float, Regularizer], ...]:
        return self._terms

    def part(self, pixels: Stencil) -> Part:
        raise NotImplementedError(
            "a sum of regularizers has no single part: call part on each summand"
        )


def checked_regularizer(regularizer: Any) -> Regularizer:
    if not isinstance(regularizer, Regularizer):
        raise ValueError(f"regularizer must be an instance such as TV(), got {regularizer!r}")
    return regularizer


def spacing_of(regularizer: Regularizer) -> Any:
    """Return that of its first summand, if that states one."""
    return getattr(regularizer._summands[0][1], "spacing", None)


def advice_for(regularizer: Regularizer, operator: Any) -> str | None:
    each = (one._advice for _, one in regularizer._summands)
    return None if operator is None else next(filter(None, each), None)


def takes_a_batch(regularizer: Regularizer) -> bool:
    return all(one._takes_a_batch for _, one in regularizer._summands)


def terms_of(
    regularizer: Regularizer,
    like: Array,
    layout: Layout,
    unit: float = 1.0,
    each_image: np.ndarray | None = None,
) -> list[Prior]:
    """Return its terms for solvers' images, each less the factor `unit` to the power of its degree.

    `each_image` has one more factor for each image of a batch.
    """
    pixels, terms = layout.pixels(tuple(like.shape)), []
    for factor, one in regularizer._summands:
        part = one.part(pixels)
        weights = None if part.weights is None else layout.at_sites(part.weights, pixels, "weights")
        if each_image is not None:
            column = each_image.reshape(-1, *[1] * pixels.axes)
            weights = column * (np.ones(pixels.site_shape) if weights is None else weights)
        part = replace(part, factor=factor * part.factor, weights=weights)
        terms.append(_term(part, like, layout, unit, repr(one)))
    return terms


def _term(part: Part, like: Array, layout: Layout, unit: float, name: str) -> Prior:
    analysis, weights, smoothing = part.analysis, part.weights, part.smoothing
    if smoothing and part.p != SQUARE:
        smoothing = min(max(smoothing / unit, 1 / HIGHEST_LEVEL), HIGHEST_LEVEL)
    function = MixedNorm(part.factor, part.p, None, smoothing)
    if weights is not None:
        largest = float(weights.max())
        weights = weights / (largest or 1.0)
        analysis = replace(analysis, sees_all_else=analysis.sees_all_else and bool(weights.all()))
        usual, placed = math.sqrt(np.mean(weights**2)), to_device_of(weights, like)
        function = MixedNorm(part.factor * largest, part.p, placed, smoothing, usual)
    if layout.is_complex and part.p in (1, math.inf):
        return Prior(OfModuli(function, analysis.stencil.runs_of_channels), analysis, name)
    return NormPrior(function, analysis, name)
