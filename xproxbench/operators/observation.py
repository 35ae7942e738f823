"""Take a model's operator apart into the pieces that its solver can fuse."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, contiguous, namespace
from ..kernels.stencils import each_value
from .base import Operator, is_operator
from .blur import Blur
from .composition import Composition, factors_of
from .convolution import Convolution
from .cosine import MirroredConvolution, symmetric_response
from .foreign import check_adjoint
from .layout import ChannelsBack, PatternOperator, channels_first
from .mask import Mask, masked_difference
from .subsample import Subsample


@dataclass(frozen=True, eq=False)
class Observation:
    """The measurement `keep · inner(x)` of an image whose channels come first."""

    #: None for the identity.
    inner: Operator | None
    #: Ones and zeros, or None if nothing is lost.
    keep: Array | None
    #: `inner` itself, if it is one periodic blur.
    convolution: Convolution | None
    norm: float
    #: The eigenvalues of A, if it is one blur that the cosine transform makes diagonal.
    cosine_gains: np.ndarray | None = None
    #: `inner` itself, if it is one blur that needs no padding.
    blur: Convolution | MirroredConvolution | None = None

    @property
    def is_identity(self) -> bool:
        return self.inner is None and self.keep is None

    @property
    def has_orthonormal_rows(self) -> bool:
        """Whether A Aᵀ is the identity on the data that are kept."""
        return self.inner is None or self.inner._has_orthonormal_rows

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


def split_masks(
    operator: Any, y: Array, channel_axis: Any
) -> tuple[list[Operator], Array, Array | None, int | None]:
    """Return the factors inside the outer masks, `y`, its mask, and the image's channel axis.

    `y` and the mask, which may be None, are in the factors' layout. `y` is zero where it is lost.
    """
    if operator is not None and not is_operator(operator):
        raise ValueError(f"operator must have __call__ and adjoint, got {type(operator).__name__}")
    given = () if operator is None else factors_of(operator)
    if given and isinstance(given[0], Subsample):  # as a mask, it is fused with the other steps
        spread = given[0]._defaulting_to(channel_axis)._adjoint
        y, given = spread(y), (Mask(spread(np.ones(y.shape, np.float32))), *given[1:])
    own = [factor for factor in given if isinstance(factor, PatternOperator)]
    factors: list[Operator]
    if len(own) == len(given):
        axis = checks.channel_index(channel_axis, y.ndim)
        factors = [factor._for_channels_first(y, axis) for factor in own]
        y = channels_first(y, axis)
    else:  # nothing is known of the layout of y, so the image changes layout at each call
        factors = [factor._defaulting_to(channel_axis) for factor in given]
    keep = None
    while factors and isinstance(factors[0], Mask):
        mask = factors.pop(0)
        keep = contiguous(mask._forward(namespace(y).ones_like(y) if keep is None else keep))
        y = mask._forward(y)
    if len(own) != len(given):
        axis = checks.channel_index(channel_axis, Composition(factors)._adjoint(y).ndim)
        factors.append(ChannelsBack(axis))
    return factors, contiguous(y), keep, axis


def observation(factors: list[Operator], y: Array, keep: Array | None) -> Observation:
    if not factors:
        return Observation(None, keep, None, 1.0)
    inner, last = Composition(factors), factors[-1]
    x = inner._adjoint(y)
    if isinstance(last, ChannelsBack):
        check_adjoint(inner, x, y)
    norm = inner._norm(x)
    if norm == 0:
        raise ValueError("operator is zero, so y says nothing about the image")
    if len(factors) > 1 or not isinstance(last, Blur):
        return Observation(inner, keep, None, norm)
    blur = last._unpadded(last._pattern, y)
    is_diagonal = keep is None and last._reflects
    gains = symmetric_response(last._pattern, tuple(y.shape)) if is_diagonal else None
    return Observation(
        inner, keep, blur if isinstance(blur, Convolution) else None, norm, gains, blur
    )
