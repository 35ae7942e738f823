"""Periodic convolution: direct for a small or separable PSF, and otherwise by FFT."""

import math
from functools import cached_property

import numpy as np

from ..backend.arrays import Array, namespace, to_device_of, zeros
from ..kernels.stencils import each_value
from .direct_convolution import DirectConvolution
from .fourier import fft_functions, fourier_filter
from .mask import masked_difference


class Convolution:
    """Convolution with a centred PSF, for images with the shape, dtype and device of `like`."""

    def __init__(self, psf: np.ndarray, like: Array) -> None:
        self._psf, self._shape = psf, tuple(like.shape)
        self._forward, self._adjoint = (
            DirectConvolution(psf, like),
            DirectConvolution(psf, like, adjoint=True),
        )
        self.taps = self._forward.taps
        self._like = zeros((), like)
        self._axes = tuple(k for k, width in enumerate(psf.shape) if width > 1) or (psf.ndim - 1,)

    def misfit(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        """Return keep · (psf ∗ x − y) in one pass where possible."""
        if self.is_direct(x):
            return self._forward(x, y, keep)
        blurred = self.filter(x, self._transfer)
        if y is None and keep is None:
            return blurred
        return masked_difference(each_value(x), blurred, y, keep)

    def adjoint(self, y: Array) -> Array:
        return self._adjoint(y) if self.is_direct(y) else self.filter(y, self._adjoint_transfer)

    def is_direct(self, x: Array) -> bool:
        return self._forward.beats_a_transform(x)

    def filter(self, x: Array, response: Array) -> Array:
        return fourier_filter(x, response, self._axes)

    @cached_property
    def _transfer(self) -> Array:
        shape = [size if k in self._axes else 1 for k, size in enumerate(self._shape)]
        impulse_response = np.zeros(shape)
        impulse_response[tuple(map(slice, self._psf.shape))] = self._psf
        shifts = [-(self._psf.shape[axis] // 2) for axis in self._axes]
        centred = to_device_of(np.roll(impulse_response, shifts, self._axes), self._like)
        return fft_functions(centred).rfftn(centred, axes=self._axes)

    @cached_property
    def _adjoint_transfer(self) -> Array:
        return namespace(self._transfer).conj(self._transfer)

    @cached_property
    def power(self) -> Array:
        """The eigenvalues of AᵀA, laid out for `filter`."""
        return namespace(self._transfer).abs(self._transfer) ** 2

    def norm(self) -> float:
        if np.all(self._psf >= 0):
            return math.fsum(self._psf.flat)
        return math.sqrt(float(namespace(self.power).max(self.power)))
