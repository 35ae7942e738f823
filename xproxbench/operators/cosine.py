"""Filters that the cosine transform makes diagonal: symmetric ones, on a mirrored image."""

import numpy as np

from ..backend.arrays import (
    Array,
    Shape,
    along,
    fft_functions,
    namespace,
    on_host,
    to_device_of,
)
from ..kernels.cpu import thread_count

_SMALLEST_THREADED = 2**16


def frequencies(shape: Shape, axis: int) -> np.ndarray:
    """Return the angular frequency of each cosine along `axis`, ready to broadcast."""
    angles = np.pi * np.arange(shape[axis]) / shape[axis]
    return angles.reshape([-1 if k == axis else 1 for k in range(len(shape))])


def symmetric_response(psf: np.ndarray, shape: Shape) -> np.ndarray | None:
    """Return the gain of a reflecting blur on each cosine, or None if it mixes them."""
    if any(
        w % 2 == 0 or not np.allclose(psf, np.flip(psf, k), 1e-12, 0)
        for k, w in enumerate(psf.shape)
    ):
        return None
    for axis, width in enumerate(psf.shape):
        if width > 1:
            offsets = np.arange(width) - width // 2
            waves = np.cos(np.outer(frequencies(shape, axis), offsets))
            psf = np.moveaxis(np.einsum("fw,w...->f...", waves, np.moveaxis(psf, axis, 0)), 0, axis)
    return psf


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
        """Return the filtered image. `x` may be overwritten."""
        xp, fft, axes = namespace(x), fft_functions(x), self._axes
        if on_host(x):
            workers = thread_count() if x.size >= _SMALLEST_THREADED else 1
            spectrum = fft.dctn(x, axes=axes, overwrite_x=True, workers=workers)
            spectrum *= self._gains
            return fft.idctn(spectrum, axes=axes, overwrite_x=True, workers=workers)
        # The array API has no cosine transform.
        shape = x.shape
        for axis in axes:
            x = xp.concat([x, xp.flip(x, axis=axis)], axis=axis)
        sizes = tuple(x.shape[axis] for axis in axes)
        x = fft.irfftn(fft.rfftn(x, axes=axes) * self._gains, s=sizes, axes=axes)
        for axis in axes:
            x = x[along(axis, slice(shape[axis]))]
        return x
