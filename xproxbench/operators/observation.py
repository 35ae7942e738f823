"""A data term's linear map, as solvers take it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..backend.arrays import Array
from ..kernels.stencils import each_value
from .base import Composition, Operator, factors_of
from .blur import AnyConvolution, Blur
from .coefficients import Coefficients
from .convolution import Convolution
from .cosine import MirroredConvolution, symmetric_response
from .layout import Layout, ToCaller
from .mask import masked_difference
from .probing import check_adjoint


@dataclass(frozen=True, eq=False)
class Observation:
    """The measurement `keep · inner(x)` of an image whose channels come first."""

    #: None for the identity.
    inner: Operator | None = None
    #: Ones and zeros, or None if nothing is lost.
    keep: Array | None = None
    norm: float = 1.0
    #: `inner` itself, if it is one blur.
    blur: AnyConvolution | None = None
    #: The same measurement of pixels, and their basis, if x is the image's coefficients.
    of_pixels: "tuple[Observation, Coefficients] | None" = None

    #: It has nothing of a regularizer's map.
    stencil = basis = None
    faintest, order = 1.0, 0

    @property
    def is_identity(self) -> bool:
        return self.inner is None and self.keep is None

    @property
    def has_orthonormal_rows(self) -> bool:
        """Whether A Aᵀ is the identity on the data that are kept."""
        return self.inner is None or self.inner.has_orthonormal_rows

    @property
    def is_nonnegative(self) -> bool:
        """Whether it is its own |A|, and its data lie on a grid."""
        return self.inner is None or self.inner._is_nonnegative

    @property
    def is_foreign(self) -> bool:
        return bool(self.inner and self.inner._is_foreign)

    @property
    def convolution(self) -> Convolution | None:
        """A itself, if the Fourier transform makes it diagonal."""
        return self.blur if self.keep is None and isinstance(self.blur, Convolution) else None

    @cached_property
    def cosine_gains(self) -> np.ndarray | None:
        """The eigenvalues of A, if the cosine transform makes it diagonal."""
        if self.keep is None and isinstance(self.blur, MirroredConvolution):
            return symmetric_response(self.blur.psf, self.blur.shape)
        return None

    def forward(self, x: Array) -> Array:
        return self.misfit(x)

    def misfit(self, x: Array, y: Array | None = None) -> Array:
        """Return A x − y, or A x without `y`. `y` is zero at lost pixels."""
        if self.blur:
            return self.blur.misfit(x, y, self.keep)
        x = self.unmasked(x)
        if y is None and self.keep is None:
            return x
        return masked_difference(each_value(x), x, y, self.keep)

    def unmasked(self, x: Array) -> Array:
        if self.blur:
            return self.blur.misfit(x)
        return self.inner._forward(x) if self.inner else x

    def adjoint(self, y: Array) -> Array:
        """Return Aᵀ y, for a `y` that is already zero at lost pixels."""
        if self.blur:
            return self.blur.adjoint(y)
        return self.inner._adjoint(y) if self.inner else y

    def for_images_like(self, x: Array) -> Self:
        """A blur is prepared for one shape and dtype."""
        first, *others = factors_of(self.inner) or [None]
        if others or not isinstance(first, Blur):
            return self
        return replace(self, blur=first._convolution(tuple(x.shape), x)[1])

    def of_coefficients(self, basis: Coefficients) -> Self:
        inner = Composition([self.inner, basis.T] if self.inner else [basis.T])
        return replace(self, inner=inner, blur=None, of_pixels=(self, basis))


def observation(factors: list[Operator], y: Array, keep: Array | None) -> Observation:
    if not factors:
        return Observation(None, keep)
    inner, last = Composition(factors), factors[-1]
    x = inner._adjoint(y)
    if isinstance(last, ToCaller):
        check_adjoint(inner._forward, inner._adjoint, x, y)
    return Observation(inner, keep, inner._norm(x)).for_images_like(x)


def linear_map(operator: Any, x: Array, layout: Layout) -> Observation:
    """Return a user's operator as it is, for solver's images like `x`."""
    factors = [factor._defaulting_to(layout.channel_axis) for factor in factors_of(operator)]
    if factors:
        factors[-1] = factors[-1]._shaped(tuple(layout.outward(x).shape), None)
    if layout.has_channels:
        factors.append(ToCaller(layout))
    if not factors:
        return Observation()
    inner = Composition(factors)
    if inner._is_complex:
        raise ValueError("operator is complex, so its term must be a DataTerm or a SquaredError")
    if inner._is_foreign:
        check_adjoint(inner._forward, inner._adjoint, x, None)
    return Observation(inner, None, inner._norm(x) or 1.0)
