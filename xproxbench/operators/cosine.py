"""Filters that the cosine transform makes diagonal: symmetric ones, on a mirrored image."""

import functools
from typing import Any

import numpy as np
from array_api_compat import is_cupy_array

from ..backend.arrays import Array, Shape, contiguous, namespace, on_host, to_device_of
from ..backend.gpu import import_cupy
from ..backend.switch import kernels_wanted
from ..kernels.stencils import each_value
from .direct_convolution import DirectConvolution
from .fourier import fft_functions, fft_threads, fourier_filter
from .mask import masked_difference


def is_symmetric(psf: np.ndarray) -> bool:
    return all(
        width % 2 and np.allclose(psf, np.flip(psf, axis), 1e-12, 0)
        for axis, width in enumerate(psf.shape)
    )


def frequencies(shape: Shape, axis: int) -> np.ndarray:
    """Return the angular frequency of each cosine along `axis`, ready to broadcast."""
    angles = np.pi * np.arange(shape[axis]) / shape[axis]
    return angles.reshape([-1 if k == axis else 1 for k in range(len(shape))])


def symmetric_response(psf: np.ndarray, shape: Shape) -> np.ndarray | None:
    """Return the gain of a reflecting blur on each cosine, or None if it mixes them."""
    if not is_symmetric(psf):
        return None
    for axis, width in enumerate(psf.shape):
        if width > 1:
            offsets = np.arange(width) - width // 2
            modes = np.cos(np.outer(frequencies(shape, axis), offsets))
            psf = np.moveaxis(np.einsum("fw,w...->f...", modes, np.moveaxis(psf, axis, 0)), 0, axis)
    return psf


class MirroredConvolution:
    """Convolution of a mirrored image with a symmetric PSF. It is its own adjoint."""

    def __init__(self, psf: np.ndarray, like: Array) -> None:
        self._psf, self._taps = psf, DirectConvolution(psf, like, mirrors=True)
        self._filter: CosineFilter | None = None

    def is_direct(self, x: Array) -> bool:
        return self._taps.beats_a_transform(x)

    def misfit(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        if self.is_direct(x):
            return self._taps(x, y, keep)
        if self._filter is None:
            self._filter = CosineFilter(np.asarray(symmetric_response(self._psf, x.shape)), x)
        blurred = self._filter(x.copy() if on_host(x) else x)
        if y is None and keep is None:
            return blurred
        return masked_difference(each_value(x), blurred, y, keep)

    def adjoint(self, y: Array) -> Array:
        return self.misfit(y)


class CosineFilter:
    """Multiply each cosine by its gain. Axes along which `gains` has one entry are left alone."""

    def __init__(self, gains: np.ndarray, like: Array) -> None:
        self._axes = tuple(k for k, size in enumerate(gains.shape) if size > 1) or (gains.ndim - 1,)
        if not on_host(like):
            gains = self._for_mirrored(gains, tuple(like.shape))
        self._gains = to_device_of(np.ascontiguousarray(gains), like)

    def _for_mirrored(self, gains: np.ndarray, shape: Shape) -> np.ndarray:
        """Lay the gains out for the mirrored image's real FFT, whose top frequency is empty."""
        for axis in self._axes:
            count = shape[axis]
            places = np.arange(count + 1 if axis == self._axes[-1] else 2 * count)
            gains = np.take(gains, np.minimum(places, 2 * count - places), axis, mode="clip")
        return gains

    def __call__(self, x: Array) -> Array:
        """Return the filtered image. A NumPy array may be overwritten."""
        fft, axes = fft_functions(x), self._axes
        if on_host(x):
            spectrum = fft.dctn(x, axes=axes, overwrite_x=True, **fft_threads(x))
            spectrum *= self._gains
            return fft.idctn(spectrum, axes=axes, overwrite_x=True, **fft_threads(x))
        # The array API has no cosine transform.
        filtered = fourier_filter(_mirrored(x, axes), self._gains, axes)
        return contiguous(filtered[tuple(map(slice, x.shape))])


def _mirrored(x: Array, axes: Shape) -> Array:
    """Return `x`, followed along each of `axes` by its mirror image."""
    xp = namespace(x)
    if is_cupy_array(x) and kernels_wanted.get():
        shape = [2 * size if axis in axes else size for axis, size in enumerate(x.shape)]
        return _mirroring_kernel()(x, xp.empty(shape, dtype=x.dtype))
    for axis in axes:
        x = xp.concat([x, xp.flip(x, axis=axis)], axis=axis)
    return x


@functools.cache
def _mirroring_kernel() -> Any:
    body = """
    ptrdiff_t source[decltype(_ind)::ndim];
    for (int axis = 0; axis < _ind.ndim; ++axis) {
      const ptrdiff_t place = _ind.get()[axis], size = x.shape()[axis];
      source[axis] = place < size ? place : 2 * size - 1 - place;
    }
    mirrored = x[source];"""
    kernel = import_cupy().ElementwiseKernel
    return kernel("raw T x", "T mirrored", body, "xpb_mirrored", reduce_dims=False)
