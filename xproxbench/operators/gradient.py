"""Forward differences."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from ..backend import checks
from ..backend.arrays import Array
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels
from ..kernels.stencils import Differences, Stencil
from .layout import Layout, ToBlocks, channels_back, channels_first


@kernel("operators.h")
def stencil_forward(stencil: Stencil, x: Pixels) -> Blocks:
    return stencil.forward(x)


@kernel("operators.h")
def stencil_adjoint(stencil: Stencil, v: Blocks) -> Pixels:
    return stencil.adjoint(v)


# Beyond this, the coarsest axis's differences would be lost in float32's rounding.
_WIDEST_SPACING = 1e6

Spacing: TypeAlias = Sequence[float] | None


def checked_spacing(spacing: Any) -> tuple[float, ...] | None:
    if spacing is None:
        return None
    steps = tuple(checks.positive(step, "spacing") for step in checks.sequence(spacing, "spacing"))
    if max(steps) > _WIDEST_SPACING * min(steps):
        raise ValueError(f"spacing must vary by at most {_WIDEST_SPACING:g} times, got {spacing!r}")
    return steps


def finest(spacing: Spacing) -> float:
    return min(spacing) if spacing else 1.0


def coarseness(spacing: Spacing, axes: int) -> tuple[float, ...]:
    """Return each axis's spacing over the finest."""
    if spacing and len(spacing) != axes:
        raise ValueError(
            f"spacing has {len(spacing)} entries, but the image has {axes} spatial axes"
        )
    return tuple(step / finest(spacing) for step in spacing or (1.0,) * axes)


def differences(pixels: Stencil, spacing: Spacing = None) -> Differences:
    """Return the gradient's stencil. Its unit of length is the finest spacing, so that a solver's
    steps suit any unit."""
    factors = tuple(1 / ratio for ratio in coarseness(spacing, pixels.axes))
    factors = () if set(factors) == {1} else factors
    return Differences(pixels.site_shape, pixels.channels, factors, batch=pixels.batch)


def gradient_norm(stencil: Differences) -> float:
    extents = stencil.site_shape[stencil.batch :]
    gains = [stencil.scaled(2.0, k) for k, extent in enumerate(extents) if extent > 1]
    return math.hypot(*gains) or 2.0


class Gradient(ToBlocks):
    """Forward differences along every spatial axis, zero across its last index.

    An `(H, W)` image gives `(2, H, W)`. With `channel_axis` and C channels it gives
    `(2 C, H, W)`: all channels' differences along the first axis, then along the second.
    With `spacing`, each axis's differences are divided by its entry.

    >>> Gradient()([1.0, 4.0, 9.0])
    array([[3., 5., 0.]])
    """

    def __init__(
        self, *, channel_axis: int | None = None, spacing: Sequence[float] | None = None
    ) -> None:
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._channel_axis, self._spacing = channel_axis, checked_spacing(spacing)

    def _arranged(self, x: Array) -> tuple[Differences, Array]:
        axis = checks.channel_index(self._channel_axis, x.ndim)
        x = channels_first(x, axis)
        return differences(Layout(axis).pixels(x.shape), self._spacing), x

    def _per_length(self, values: Array) -> Array:
        return values / finest(self._spacing) if self._spacing else values

    def _forward(self, x: Array) -> Array:
        return self._per_length(stencil_forward(*self._arranged(x)))

    def _adjoint(self, y: Array) -> Array:
        axes, has_channels = y.ndim - 1, self._channel_axis is not None
        if axes == 0 or y.shape[0] % axes or (y.shape[0] != axes and not has_channels):
            raise ValueError(
                f"y must hold one difference for each spatial axis and channel along axis 0, "
                f"got shape {y.shape}"
            )
        shape = (y.shape[0] // axes,) * has_channels + tuple(y.shape[1:])
        x = stencil_adjoint(differences(Layout(self._channel_axis).pixels(shape), self._spacing), y)
        return channels_back(self._per_length(x), checks.channel_index(self._channel_axis, x.ndim))

    def _norm(self, x: Array) -> float:
        return gradient_norm(self._arranged(x)[0]) / finest(self._spacing)
