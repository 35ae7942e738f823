"""Blur by a point spread function."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, contiguous, namespace, peak, placement
from ..backend.containers import Axes, Axis, dims_of
from ..backend.switch import kernels_wanted
from .convolution import Convolution
from .cosine import MirroredConvolution, is_symmetric
from .layout import PatternOperator, channels_back, channels_first
from .padding import PaddedConvolution, Padding

AnyConvolution: TypeAlias = Convolution | MirroredConvolution | PaddedConvolution


class Blur(PatternOperator):
    """Convolution with `psf`, centred on index `n // 2` of each axis and used as it is given.

    `boundary` is `"periodic"`, `"reflect"` (`c b a | a b c`), `"zero"` or `"valid"`. The last
    assumes nothing beyond the border: it keeps the pixels whose whole PSF lies in the image, so
    along each axis the image is longer than its data by the PSF's length minus one.

    `psf` has as many axes as the image, or one fewer, and then blurs each channel alone. The
    channel axis is `channel_axis`, or else that of the call that the blur is passed to, or else
    the last. A `psf` that has that axis, and as many channels, holds a PSF for each.

    >>> Blur([0.25, 0.5, 0.25])([4.0, 0.0, 0.0, 0.0])
    array([2., 1., 0., 1.])
    >>> Blur([0.25, 0.5, 0.25], "valid")([4.0, 0.0, 0.0, 0.0])
    array([1., 0.])
    """

    _name = "psf"

    def __init__(
        self, psf: Array, boundary: str = "periodic", *, channel_axis: int | None = None
    ) -> None:
        values = checks.host_array(psf, "psf").astype(np.float64)
        self._dims = dims_of(psf)
        if checks.finite_peak(values, "psf") == 0:
            raise ValueError("psf is zero everywhere")
        checks.one_of(boundary, "boundary", ("periodic", "reflect", "zero", "valid"))
        self._boundary, self._is_cosine = boundary, boundary == "reflect" and is_symmetric(values)
        self._is_nonnegative = bool(values.min() >= 0)
        super().__init__(values, channel_axis)

    def _times(self, factor: complex) -> "Blur | None":
        if isinstance(factor, complex) or factor <= 0:
            return None
        return self._changed(factor * self._pattern, self._channel_axis)

    def _each(self, shape: Shape) -> "tuple[int, list[Blur]] | None":
        """Return the channel axis and each channel's blur, if the PSF has the image's channels."""
        psf, is_whole = self._pattern, self._pattern.ndim == len(shape)
        axis = checks.channel_index(self._channel_axis, psf.ndim) if is_whole else None
        if axis is None or psf.shape[axis] != shape[axis] or shape[axis] == 1:
            return None
        blurs: Any = self._prepared.get("each")
        if blurs is None:
            blurs = self._prepared["each"] = [
                Blur(one, self._boundary) for one in np.unstack(psf, axis=axis)
            ]
        return axis, blurs

    def _widths(self, shape: Shape) -> Shape:
        widths, each = self._full_pattern(len(shape)).shape, self._each(shape)
        return tuple(1 if each and k == each[0] else width for k, width in enumerate(widths))

    def _check_fit(self, y: Array) -> None:
        self._shared_axis(y.ndim)

    def _check_image(self, shape: Shape) -> None:
        if self._boundary == "valid" and np.greater(self._widths(shape), shape).any():
            raise ValueError(
                f"psf of shape {self._pattern.shape} is larger than the image, of shape {shape}"
            )

    def _image_shape(self, data_shape: Shape) -> Shape:
        if self._boundary != "valid":
            return data_shape
        widths = self._widths(data_shape)
        return tuple(size + width - 1 for size, width in zip(data_shape, widths, strict=True))

    def _axes_after(self, axes: Axes) -> Axes:
        if self._boundary != "valid":
            return axes

        def cut(axis: Axis, lost: int) -> Axis:
            start, lost = axis.start + lost // 2 * axis.step, axis.lost + lost * axis.step
            return axis._replace(start=start, lost=lost)

        widths = self._widths(self._full_pattern(len(axes)).shape)
        return [axis and cut(axis, width - 1) for axis, width in zip(axes, widths, strict=True)]

    def _convolution(self, shape: Shape, like: Array) -> tuple[int | None, AnyConvolution]:
        """Return the axis that an image is to move to the front, and what blurs it then."""
        self._check_image(shape)
        axis, key = (
            self._shared_axis(len(shape)),
            (placement(like)[:3], shape, kernels_wanted.get()),
        )
        prepared: Any = self._prepared.get(key)
        if prepared is None:
            psf = self._pattern if axis is None else self._pattern[None]
            shape = shape if axis is None else (shape[axis], *shape[:axis], *shape[axis + 1 :])
            psf = _within_reach(psf, shape, self._boundary)
            if self._boundary == "periodic":
                prepared = Convolution(psf, shape, like)
            elif self._is_cosine:
                prepared = MirroredConvolution(psf, shape, like)
            else:
                prepared = PaddedConvolution(psf, Padding.of(psf, self._boundary, shape), like)
            self._prepared = {key: prepared}
        return axis, prepared

    def _forward(self, x: Array) -> Array:
        if each := self._each(tuple(x.shape)):
            return namespace(x).stack(_of_each(Blur._forward, x, *each), axis=each[0])
        axis, convolution = self._convolution(tuple(x.shape), x)
        return channels_back(convolution.misfit(channels_first(x, axis)), axis)

    def _adjoint(self, y: Array) -> Array:
        if each := self._each(tuple(y.shape)):
            return namespace(y).stack(_of_each(Blur._adjoint, y, *each), axis=each[0])
        axis, convolution = self._convolution(self._image_shape(tuple(y.shape)), y)
        return channels_back(convolution.adjoint(channels_first(y, axis)), axis)

    def _norm(self, x: Array) -> float:
        if each := self._each(tuple(x.shape)):
            return float(max(_of_each(Blur._norm, x, *each)))
        convolution, mass = self._convolution(tuple(x.shape), x)[1], np.abs(self._pattern).sum()
        if isinstance(convolution, Convolution):
            return convolution.norm()
        if self._is_cosine or self._boundary == "valid":
            return float(mass)
        # Schur's bound. Near a border an asymmetric PSF counts some pixels more than once.
        magnitudes = self._changed(np.abs(self._pattern), self._channel_axis)
        column_sums = magnitudes._adjoint(namespace(x).ones_like(x))
        return math.sqrt(float(mass) * peak(column_sums))


def _of_each(method: Callable[..., Any], x: Array, axis: int, blurs: list[Blur]) -> list[Any]:
    return list(map(method, blurs, map(contiguous, namespace(x).unstack(x, axis=axis))))


def _within_reach(psf: np.ndarray, shape: Shape, boundary: str) -> np.ndarray:
    """Return a PSF that blurs alike, and reaches no further than the image's length."""
    for axis, (width, size) in enumerate(zip(psf.shape, shape, strict=True)):
        offsets = np.arange(width) - width // 2
        if boundary == "periodic" and width > size:
            shares = (offsets - (np.arange(size) - size // 2)[:, None]) % size == 0
        elif width > 2 * size + 1:
            places = np.arange(-size, size + 1)[:, None]
            # A mirrored image repeats after twice its length, so the two ends share their taps.
            shares = ((offsets - places) % (2 * size) == 0) / (1 + (abs(places) == size))
            shares = shares if boundary == "reflect" else offsets == places
        else:
            continue
        psf = np.moveaxis(np.tensordot(shares, psf, (1, axis)), 0, axis)
    return psf


def periodic_twin(blur: Blur, y: Array) -> tuple[Convolution, float]:
    """Return the same blur with a periodic border, for images like `y`, and Σ psf²."""
    if blur._pattern.ndim != y.ndim:
        raise ValueError(f"psf has {blur._pattern.ndim} axes, but y has {y.ndim}")
    psf = _within_reach(blur._pattern, shape := tuple(y.shape), "periodic")
    return Convolution(psf, shape, y), float(np.sum(psf**2))
