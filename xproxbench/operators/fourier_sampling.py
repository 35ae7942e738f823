"""Samples of the Fourier transform, as in magnetic resonance imaging."""

from collections.abc import Sequence
from typing import Self

from ..backend import checks
from ..backend.arrays import Array, as_complex
from .base import Composition, Operator
from .diagonal import Diagonal
from .fourier import fft_functions, fft_threads
from .mask import Mask


class FourierSampling(Composition):
    """The unitary FFT over the spatial axes, with zero where `keep` is false.

    Frequencies lie as `numpy.fft.fftn` has them, with zero first, so a centred pattern needs
    `ifftshift`. `keep` and `channel_axis` are as for `Mask`. The image is complex, unless it
    is given bounds. In `FourierSampling(keep) @ Diagonal(maps)`, the axes that `maps` has before
    those of `keep` are coils, and each coil is transformed and sampled alike.

    >>> FourierSampling([True, False, False, False])([1.0, 2.0, 3.0, 4.0])
    array([5.+0.j, 0.+0.j, 0.+0.j, 0.+0.j])
    """

    def __init__(self, keep: Array, *, channel_axis: int | None = None) -> None:
        mask = Mask(keep, channel_axis=channel_axis)
        super().__init__([mask, _Fourier(mask._pattern.ndim, channel_axis)])


class _Fourier(Operator):
    has_orthonormal_rows = _has_orthonormal_columns = _takes_complex = _is_complex = True

    def __init__(self, ndim: int, channel_axis: int | None, coil_axes: int = 0) -> None:
        self._ndim, self._channel_axis, self._coil_axes = ndim, channel_axis, coil_axes

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        own = self._channel_axis
        return type(self)(self._ndim, channel_axis if own is None else own, self._coil_axes)

    def _joined(self, outer: Sequence[Operator], inner: Sequence[Operator]) -> list[Operator]:
        maps, ndim = inner[0] if inner else None, self._ndim
        if not (isinstance(maps, Diagonal) and self._channel_axis is None):
            return [*outer, *inner]
        keep = next(f for f in reversed(outer) if isinstance(f, Mask))._pattern
        coils, sides = maps._gains.shape[:-ndim], maps._gains.shape[-ndim:]
        if not coils or any(1 < a != b > 1 for a, b in zip(sides, keep.shape, strict=True)):
            return [*outer, *inner]
        shared = [
            f._changed(f._pattern[(None,) * len(coils)], None)
            if isinstance(f, Mask) and f._pattern.ndim == ndim
            else f
            for f in outer[:-1]
        ]
        return [*shared, _Fourier(ndim, None, len(coils)), maps._for_images_of(ndim), *inner[1:]]

    def _transformed(self, name: str, x: Array) -> Array:
        ndim = x.ndim - self._coil_axes
        lacks_an_axis = self._channel_axis is None and ndim > self._ndim
        channels = checks.channel_index(-1 if lacks_an_axis else self._channel_axis, ndim)
        axes = tuple(self._coil_axes + axis for axis in range(ndim) if axis != channels)
        transform = getattr(fft_functions(x), name)
        return transform(as_complex(x), axes=axes, norm="ortho", **fft_threads(x))

    def _forward(self, x: Array) -> Array:
        return self._transformed("fftn", x)

    def _adjoint(self, y: Array) -> Array:
        return self._transformed("ifftn", y)

    def _norm(self, x: Array) -> float:
        return 1.0
