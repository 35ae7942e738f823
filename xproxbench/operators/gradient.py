"""Forward differences."""

import math

from ..backend import checks
from ..backend.arrays import Array, Shape
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels
from ..kernels.stencils import Differences, Stencil
from .base import Operator
from .layout import channels_back, channels_first


@kernel("operators.h")
def stencil_forward(stencil: Stencil, x: Pixels) -> Blocks:
    return stencil.forward(x)


@kernel("operators.h")
def stencil_adjoint(stencil: Stencil, v: Blocks) -> Pixels:
    return stencil.adjoint(v)


def differences(shape: Shape, has_channels: bool) -> Differences:
    """Return the gradient's stencil for an image whose channels, if any, come first."""
    lanes = int(has_channels)
    return Differences(tuple(shape[lanes:]), tuple(shape[:lanes]))


def gradient_norm(stencil: Differences) -> float:
    return 2 * math.sqrt(max(1, sum(extent > 1 for extent in stencil.site_shape)))


class Gradient(Operator):
    """Forward differences along every spatial axis, zero across its last index.

    An `(H, W)` image gives `(2, H, W)`. With `channel_axis` and C channels it gives
    `(2 C, H, W)`: all channels' differences along the first axis, then along the second.

    >>> Gradient()([1.0, 4.0, 9.0])
    array([[3., 5., 0.]])
    """

    def __init__(self, *, channel_axis: int | None = None) -> None:
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._channel_axis = channel_axis

    def _arranged(self, x: Array) -> tuple[Differences, Array]:
        axis = checks.channel_index(self._channel_axis, x.ndim)
        x = channels_first(x, axis)
        return differences(x.shape, axis is not None), x

    def _forward(self, x: Array) -> Array:
        return stencil_forward(*self._arranged(x))

    def _adjoint(self, y: Array) -> Array:
        axes, has_channels = y.ndim - 1, self._channel_axis is not None
        if axes == 0 or y.shape[0] % axes or (y.shape[0] != axes and not has_channels):
            raise ValueError(
                f"y must hold one difference for each spatial axis and channel along axis 0, "
                f"got shape {y.shape}"
            )
        stencil = Differences(tuple(y.shape[1:]), (y.shape[0] // axes,) if has_channels else ())
        axis = checks.channel_index(self._channel_axis, len(stencil.pixel_shape))
        return channels_back(stencil_adjoint(stencil, y), axis)

    def _norm(self, x: Array) -> float:
        return gradient_norm(self._arranged(x)[0])
