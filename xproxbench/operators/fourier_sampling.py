"""Samples of the Fourier transform, as in magnetic resonance imaging."""

from typing import Self

from ..backend import checks
from ..backend.arrays import Array, as_complex
from .base import Composition, Operator
from .fourier import fft_functions, fft_threads
from .mask import Mask


class FourierSampling(Composition):
    """The unitary FFT over the spatial axes, with zero where `keep` is false.

    Frequencies lie as `numpy.fft.fftn` has them, with zero first, so a centred pattern needs
    `ifftshift`. `keep` and `channel_axis` are as for `Mask`. The image is complex.

    >>> FourierSampling([True, False, False, False])([1.0, 2.0, 3.0, 4.0])
    array([5.+0.j, 0.+0.j, 0.+0.j, 0.+0.j])
    """

    def __init__(self, keep: Array, *, channel_axis: int | None = None) -> None:
        mask = Mask(keep, channel_axis=channel_axis)
        super().__init__([mask, _Fourier(mask._pattern.ndim, channel_axis)])


class _Fourier(Operator):
    has_orthonormal_rows = _has_orthonormal_columns = _takes_complex = _is_complex = True

    def __init__(self, ndim: int, channel_axis: int | None) -> None:
        self._ndim, self._channel_axis = ndim, channel_axis

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        own = self._channel_axis
        return type(self)(self._ndim, channel_axis if own is None else own)

    def _transformed(self, name: str, x: Array) -> Array:
        lacks_an_axis = self._channel_axis is None and x.ndim > self._ndim
        channels = checks.channel_index(-1 if lacks_an_axis else self._channel_axis, x.ndim)
        axes = tuple(axis for axis in range(x.ndim) if axis != channels)
        transform = getattr(fft_functions(x), name)
        return transform(as_complex(x), axes=axes, norm="ortho", **fft_threads(x))

    def _forward(self, x: Array) -> Array:
        return self._transformed("fftn", x)

    def _adjoint(self, y: Array) -> Array:
        return self._transformed("ifftn", y)

    def _norm(self, x: Array) -> float:
        return 1.0
