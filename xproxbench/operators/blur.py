"""Blur by a point spread function."""

import math
from typing import Any, TypeAlias

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, namespace, peak, placement
from ..backend.containers import Axes, Axis
from ..backend.switch import kernels_wanted
from .convolution import Convolution
from .cosine import MirroredConvolution, is_symmetric
from .layout import PatternOperator, channels_back, channels_first
from .padding import PaddedConvolution, Padding

AnyConvolution: TypeAlias = Convolution | MirroredConvolution | PaddedConvolution


class Blur(PatternOperator):
    """Convolution with `psf`, centred on index `n // 2` of each axis and used as it is given.

    `boundary` is `"periodic"`, `"reflect"` (`c b a | a b c`), `"zero"` or `"valid"`. The last
    assumes nothing beyond the border: it keeps the pixels whose whole PSF lies in the image, which
    is therefore larger than its data by the PSF's shape less one.

    `psf` has as many axes as the image, or one fewer, and then blurs each channel alone. The
    channel axis is `channel_axis`, or else that of the call that the blur is passed to, or else
    the last.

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
        if checks.finite_peak(values, "psf") == 0:
            raise ValueError("psf is zero everywhere")
        checks.one_of(boundary, "boundary", ("periodic", "reflect", "zero", "valid"))
        self._boundary, self._is_cosine = boundary, boundary == "reflect" and is_symmetric(values)
        super().__init__(values, channel_axis)

    def _check_fit(self, y: Array) -> None:
        if self._boundary != "valid":
            self._check_image(tuple(y.shape))

    def _check_image(self, shape: Shape) -> None:
        widths, must_fit = self._full_pattern(len(shape)).shape, ("periodic", "valid")
        check_psf_fits(widths, shape, self._boundary in must_fit, self._pattern.shape)

    def _image_shape(self, data_shape: Shape) -> Shape:
        if self._boundary != "valid":
            return data_shape
        widths = self._full_pattern(len(data_shape)).shape
        return tuple(size + width - 1 for size, width in zip(data_shape, widths, strict=True))

    def _axes_after(self, axes: Axes) -> Axes:
        if self._boundary != "valid":
            return axes

        def cut(axis: Axis, lost: int) -> Axis:
            start, lost = axis.start + lost // 2 * axis.step, axis.lost + lost * axis.step
            return axis._replace(start=start, lost=lost)

        widths = self._full_pattern(len(axes)).shape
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
            psf = _within_reach(psf, shape, self._boundary == "reflect")
            if self._boundary == "periodic":
                prepared = Convolution(psf, shape, like)
            elif self._is_cosine:
                prepared = MirroredConvolution(psf, shape, like)
            else:
                prepared = PaddedConvolution(psf, Padding.of(psf, self._boundary, shape), like)
            self._prepared = {key: prepared}
        return axis, prepared

    def _forward(self, x: Array) -> Array:
        axis, convolution = self._convolution(tuple(x.shape), x)
        return channels_back(convolution.misfit(channels_first(x, axis)), axis)

    def _adjoint(self, y: Array) -> Array:
        axis, convolution = self._convolution(self._image_shape(tuple(y.shape)), y)
        return channels_back(convolution.adjoint(channels_first(y, axis)), axis)

    def _norm(self, x: Array) -> float:
        convolution, mass = self._convolution(tuple(x.shape), x)[1], np.abs(self._pattern).sum()
        if isinstance(convolution, Convolution):
            return convolution.norm()
        if self._is_cosine or self._boundary == "valid":
            return float(mass)
        # Schur's bound. Near a border an asymmetric PSF counts some pixels more than once.
        magnitudes = self._changed(np.abs(self._pattern), self._channel_axis)
        column_sums = magnitudes._adjoint(namespace(x).ones_like(x))
        return math.sqrt(float(mass) * peak(column_sums))


def check_psf_fits(
    widths: Shape, shape: Shape, along_each_axis: bool = False, given: Shape | None = None
) -> None:
    """A thin stack may be outreached. A PSF that outreaches every axis is a mistake."""
    are_larger = [width > size for width, size in zip(widths, shape, strict=True) if width > 1]
    if any(are_larger) and (all(are_larger) or along_each_axis):
        raise ValueError(
            f"psf of shape {given or widths} is larger than the image, of shape {shape}"
        )


def _within_reach(psf: np.ndarray, shape: Shape, mirrors: bool) -> np.ndarray:
    """Return a PSF that blurs alike, and reaches no further than the image's length."""
    for axis, (width, size) in enumerate(zip(psf.shape, shape, strict=True)):
        if width > 2 * size + 1:
            offsets, places = np.arange(width) - width // 2, np.arange(-size, size + 1)[:, None]
            # A mirrored image repeats after twice its length, so the two ends share their taps.
            shares = ((offsets - places) % (2 * size) == 0) / (1 + (abs(places) == size))
            shares = shares if mirrors else offsets == places
            psf = np.moveaxis(np.tensordot(shares, psf, (1, axis)), 0, axis)
    return psf


def periodic_twin(blur: Blur, y: Array) -> tuple[Convolution, float]:
    """Return the same blur with a periodic border, for images like `y`, and Σ psf²."""
    if blur._pattern.ndim != y.ndim:
        raise ValueError(f"psf has {blur._pattern.ndim} axes, but y has {y.ndim}")
    blur._check_image(shape := tuple(y.shape))
    return Convolution(blur._pattern, shape, y), float(np.sum(blur._pattern**2))
