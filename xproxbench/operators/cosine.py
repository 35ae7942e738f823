"""Filters that the cosine transform makes diagonal: symmetric ones, on a mirrored image."""

import numpy as np

from ..backend.arrays import Array, Shape
from ..kernels.stencils import each_value
from .direct_convolution import DirectConvolution
from .mask import masked_difference
from .transform import extended_axes, transform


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

    boundary, transform = "reflect", "cosine"

    def __init__(self, psf: np.ndarray, shape: Shape, like: Array) -> None:
        self.psf, self.shape = psf, shape
        self._taps = DirectConvolution(psf, shape, like, mirrors=True)
        self.taps = self._taps.taps
        self._filter: CosineFilter | None = None

    def is_direct(self, x: Array) -> bool:
        return self._taps.beats_a_transform(x)

    def misfit(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        if self.is_direct(x):
            return self._taps(x, y, keep)
        if self._filter is None:
            self._filter = CosineFilter(np.asarray(symmetric_response(self.psf, x.shape)), x)
        blurred = self._filter(x)
        if y is None and keep is None:
            return blurred
        return masked_difference(each_value(x), blurred, y, keep)

    def adjoint(self, y: Array) -> Array:
        return self.misfit(y)


class CosineFilter:
    """Multiply each cosine by its gain. Axes along which `gains` has one entry are left alone."""

    def __init__(self, gains: np.ndarray, like: Array) -> None:
        self._transform = transform(tuple(like.shape), extended_axes(gains), True, like)
        self._gains = self._transform.arranged(gains)

    def __call__(self, x: Array) -> Array:
        return self._transform.filter(x, self._gains)
