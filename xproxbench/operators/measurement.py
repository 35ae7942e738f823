"""Take a model's operator apart into the pieces that its solver can fuse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import (
    Array,
    Shape,
    as_complex,
    contiguous,
    is_complex,
    namespace,
    real_part,
    to_device_of,
)
from .base import Composition, Operator, factors_of
from .blur import Blur
from .compressed_sensing import CompressedSensing
from .layout import Batch, Layout, PatternOperator, ToCaller
from .mask import Mask
from .subsample import Subsample


@dataclass(frozen=True, eq=False)
class Measurement:
    """Data as solvers take them: real, and zero where they are lost."""

    #: Those inside the outer masks.
    factors: list[Operator]
    y: Array
    keep: Array | None
    #: That of the image.
    layout: Layout
    #: The way from the caller's data to `y`: their shape, their subsampling, and their layout.
    given_shape: Shape
    subsampling: Operator | None
    data_layout: Layout

    def beside_y(self, values: np.ndarray, name: str) -> Array:
        """Return a number for each of the caller's data, laid out as `y` is."""
        spread = self.layout.spread(values, self.given_shape, name)
        spread = self.subsampling._adjoint(spread) if self.subsampling else spread
        return to_device_of(np.array(self.data_layout.for_both_parts(spread), order="C"), self.y)


def is_complex_operator(operator: Any) -> bool:
    return Composition(factors_of(operator))._is_complex


def layout_for(
    y: Array, operator: Any, channel_axis: Any, batch: Batch | None, is_bounded: bool
) -> Layout:
    """Bounds make an image real, if its operator can be what makes the data complex."""
    whole = Composition(factors_of(operator))
    has_complex_data = whole._is_complex or is_complex(y)
    is_real = has_complex_data and is_bounded and (whole._is_complex or whole._is_foreign)
    return Layout(channel_axis, batch, has_complex_data and not is_real, is_real)


def acts_on_a_batch(operator: Any, one: Array, layout: Layout) -> bool:
    factors = factors_of(operator)
    return not any(map(_crops, factors)) and _are_patterns(factors, one, layout)


def _crops(factor: Operator) -> bool:
    return isinstance(factor, Blur) and factor._boundary == "valid"


def has_a_psf_for_each(factors: Sequence[Operator], shape: Shape, channel_axis: int | None) -> bool:
    return any(isinstance(f, Blur) and f._defaulting_to(channel_axis)._each(shape) for f in factors)


def mixes_channels(operator: Any, shape: Shape, channel_axis: int) -> bool:
    """Say whether one of its blurs does."""
    each = (f._defaulting_to(channel_axis) for f in factors_of(operator) if isinstance(f, Blur))
    return any(blur._widths(shape)[channel_axis] > 1 for blur in each)


def _are_patterns(factors: Sequence[Operator], one: Array, layout: Layout) -> bool:
    """Say whether the factors can be moved to the solvers' layout. `one` is one image's data."""

    def mixes_parts(factor: PatternOperator) -> bool:
        has_both = layout.is_complex and layout.channel_axis is not None
        return has_both and isinstance(factor, Blur) and factor._pattern.ndim == one.ndim

    if has_a_psf_for_each(factors, tuple(one.shape), layout.channel_axis):
        return False
    if any(map(_crops, factors[:-1])):
        return False  # what lies within it has another shape than the data
    return all(isinstance(f, PatternOperator) and not mixes_parts(f) for f in factors)


def _for_solvers(factor: Any, one: Array, layout: Layout) -> Operator:
    if layout.is_batch and isinstance(factor, Mask) and factor._channel_axis is None:
        pattern = layout.spread(factor._pattern, tuple(one.shape), "keep")
        return factor._changed(layout.for_both_parts(pattern), None)
    pattern = factor._for_channels_first(one, layout.channel_axis)._pattern
    if layout.is_batch:
        pattern = np.expand_dims(pattern, int(layout.channel_axis is not None))
    if layout.is_complex:
        is_shared = layout.channel_axis is None
        pattern = pattern[None] if is_shared else np.concat([pattern] * min(len(pattern), 2))
    changed: Operator = factor._changed(pattern, None)
    return changed


def _of_one_image(factors: list[Operator], one: Array, layout: Layout) -> list[Operator]:
    """Cut each mask that covers a whole batch down to the image that is being solved."""
    for k, factor in enumerate(factors):
        if isinstance(factor, Mask) and factor._channel_axis is None:
            factors[k] = Mask(layout.spread(factor._pattern, tuple(one.shape), "keep"))
        elif not isinstance(factor, PatternOperator):
            break
    return factors


def _check_shapes(given: list[Operator], image: Array, y: Array, layout: Layout) -> None:
    whole = Composition(given)._defaulting_to(layout.channel_axis)
    image = as_complex(image) if layout.has_complex_data else image
    shaped = whole._shaped(tuple(image.shape), tuple(y.shape))
    if (shape := tuple(shaped._forward(image).shape)) != tuple(y.shape):
        raise ValueError(f"operator returns shape {shape}, but y has shape {tuple(y.shape)}")


def measurement(operator: Any, y: Array, layout: Layout, image: Array = None) -> Measurement:
    """Check the operator against `y`. If the caller has shown an `image`, a pattern that lacks
    an axis needs no channel axis: it lacks the last."""
    given, subsampling, given_shape = list(factors_of(operator)), None, layout.shape_of_one(y)
    y = as_complex(y) if layout.has_complex_data else y
    if image is not None:
        _check_shapes(given, image, y, layout)
    if layout.batch and not layout.is_batch:
        given = _of_one_image(given, y, layout)
    if given and isinstance(given[0], Subsample):  # as a mask, it is fused with the other steps
        subsampling = given[0]._defaulting_to(layout.channel_axis)
        given[0] = Mask(subsampling._adjoint(np.ones(y.shape, np.float32)))
        y = subsampling._adjoint(y)
    one = layout.one_of(y)
    is_own = _are_patterns(given, one, layout) and not layout.is_seen_as_complex
    if is_own and image is not None and layout.channel_axis is None:
        is_own = all(f._pattern.ndim == y.ndim for f in given if isinstance(f, PatternOperator))
    if is_own:
        axis = checks.channel_index(layout.channel_axis, one.ndim)
        data_layout = layout = replace(layout, channel_axis=axis)
        factors, y = [_for_solvers(factor, one, layout) for factor in given], layout.inward(y)
    else:  # nothing is known of the layout of y, so the image changes layout at each call
        factors = [factor._defaulting_to(layout.channel_axis) for factor in given]
        data_layout = Layout(is_complex=layout.has_complex_data)
    keep = None
    while factors and isinstance(factors[0], Mask):
        mask = factors.pop(0)
        keep = mask._forward(namespace(y).ones_like(real_part(y)) if keep is None else keep)
        y = mask._forward(y)
    if not is_own:
        if factors:
            factors[0] = factors[0]._shaped(None, tuple(y.shape))
            factors[-1] = factors[-1]._shaped(None if image is None else tuple(image.shape), None)
        axis = checks.channel_index(layout.channel_axis, Composition(factors)._adjoint(y).ndim)
        factors.append(ToCaller(layout := replace(layout, channel_axis=axis)))
        if layout.has_complex_data:
            factors, y = [ToCaller(data_layout).T, *factors], data_layout.inward(y)
            keep = None if keep is None else data_layout.for_both_parts(keep)
    keep = None if keep is None else contiguous(keep)
    return Measurement(factors, contiguous(y), keep, layout, given_shape, subsampling, data_layout)


def seen_pixels(operator: Any, shape: Shape, channel_axis: int | None) -> np.ndarray | None:
    """Return where data of this shape are kept, or None if they look like no image."""
    factors, keep = list(factors_of(operator)), np.ones(shape, np.float32)
    if any(isinstance(f, CompressedSensing) or f._is_complex for f in factors):
        return None
    while factors and isinstance(factors[0], Mask):
        keep = factors.pop(0)._defaulting_to(channel_axis)._forward(keep)
    return keep > 0


def with_channel_axis(operator: Any, channel_axis: int | None) -> Operator:
    """Return it as a model with this `channel_axis` applies it."""
    return Composition(factors_of(operator))._defaulting_to(channel_axis)


def blurs(operator: Any) -> bool:
    return any(isinstance(factor, Blur) for factor in factors_of(operator))


def lone_psf(operator: Any) -> np.ndarray | None:
    """Return the PSF of an operator that is one blur."""
    first, *others = factors_of(operator) or [None]
    return first._pattern if isinstance(first, Blur) and not others else None


def sole_psf(operator: Any) -> np.ndarray | None:
    """The same, though masks and subsampling may follow the blur."""
    others = [f for f in factors_of(operator) if not f._only_loses]
    return lone_psf(Composition(others))


def mask_and_periodic_psf(operator: Any, shape: Shape) -> tuple[Any, Any] | None:
    """Return those of `Mask(keep) @ Blur(psf)`, which may lack either. Otherwise None."""
    factors, keep, psf = list(factors_of(operator)), None, None
    if factors and type(mask := factors[0]) is Mask and mask._pattern.shape == shape:
        keep, factors = mask._pattern, factors[1:]
    if factors and type(blur := factors[0]) is Blur and blur._boundary == "periodic":
        psf, factors = blur._pattern, factors[1:]
    return None if factors or (psf is not None and psf.ndim != len(shape)) else (keep, psf)


def only_loses(operator: Any) -> bool:
    """Say whether each datum is one pixel's value."""
    return all(factor._only_loses for factor in factors_of(operator))


def acts_on_each_channel(operator: Any, ndim: int) -> bool:
    """Say whether it treats all channels alike and apart, however many there are."""
    return all(
        isinstance(factor, Subsample)
        or (isinstance(factor, Mask | Blur) and factor._pattern.ndim == ndim - 1)
        for factor in factors_of(operator)
    )


def of_one_channel(operator: Any, k: int, ndim: int, channel_axis: int | None) -> Operator | None:
    """Return masks, subsampling and blurs for one channel, which keeps its axis."""

    def own(factor: Operator) -> Operator:
        if not isinstance(factor, Mask | Blur) or factor._pattern.ndim < ndim:
            return factor
        place = min(k, factor._pattern.shape[channel_axis or 0] - 1)
        return factor._changed(factor._pattern.take([place], channel_axis), None)

    return Composition(list(map(own, factors_of(operator)))) if factors_of(operator) else None
