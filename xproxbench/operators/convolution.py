"""Periodic convolution: direct for a small or separable PSF, and otherwise by FFT."""

import math
from functools import cached_property

import numpy as np

from ..backend.arrays import Array, Shape, epsilon, namespace, to_device_of, total, zeros
from ..backend.lazy import materialised
from ..kernels.stencils import each_value
from .direct_convolution import DirectConvolution
from .mask import masked_difference
from .transform import Transform, extended_axes, transform


def transfer_of(psf: np.ndarray, centre: Shape, fourier: Transform, like: Array) -> Array:
    """Return the response of a periodic convolution that puts the PSF's `centre` on each pixel."""
    shape = [size if k in fourier.axes else 1 for k, size in enumerate(fourier.shape)]
    places = ((np.arange(w) - c) % n for w, c, n in zip(psf.shape, centre, shape, strict=True))
    impulse_response = np.zeros(shape, np.float32 if epsilon(like) > 1e-10 else float)
    impulse_response[np.ix_(*places)] = psf
    return fourier.transfer(to_device_of(impulse_response, like))


class Convolution:
    """Convolution with a centred PSF, for images of this shape that are placed as `like` is."""

    boundary = "periodic"
    #: The one that makes it diagonal.
    transform = "fourier"

    def __init__(self, psf: np.ndarray, shape: Shape, like: Array) -> None:
        self.psf, self.shape = psf, shape
        self._forward, self._adjoint = (
            DirectConvolution(psf, shape, like),
            DirectConvolution(psf, shape, like, adjoint=True),
        )
        self.taps = self._forward.taps
        self._like = zeros((), like)

    def misfit(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        """Return keep · (psf ∗ x − y) in one pass where possible."""
        if self.is_direct(x):
            return self._forward(x, y, keep)
        blurred = self._fourier.convolved(x, self._transfer)
        if y is None and keep is None:
            return blurred
        return masked_difference(each_value(x), blurred, y, keep)

    def adjoint(self, y: Array) -> Array:
        if self.is_direct(y):
            return self._adjoint(y)
        return self._fourier.convolved(y, self._transfer, adjoint=True)

    def is_direct(self, x: Array) -> bool:
        return self._forward.beats_a_transform(x)

    def filter(self, x: Array, response: Array) -> Array:
        return self._fourier.filter(x, response)

    def mean_square(self, response: Array) -> float:
        """Return that of a response for `filter`, over all frequencies."""
        impulse = to_device_of(np.eye(1, math.prod(self.shape)).reshape(self.shape), self._like)
        filtered = materialised(self.filter(impulse, response))
        return float(total(filtered * filtered))

    def filtered_adjoint(self, y: Array, response: Array) -> Array:
        """Return `filter` of Aᵀy, with no rounding between the two."""
        return self._fourier.convolved(y, self._transfer * response, adjoint=True)

    @cached_property
    def _fourier(self) -> Transform:
        return transform(self.shape, extended_axes(self.psf), False, self._like)

    @cached_property
    def _transfer(self) -> Array:
        centre = tuple(width // 2 for width in self.psf.shape)
        return transfer_of(self.psf, centre, self._fourier, self._like)

    @cached_property
    def power(self) -> Array:
        """The eigenvalues of AᵀA, laid out for `filter`."""
        return self._fourier.power(self._transfer)

    def norm(self) -> float:
        if np.all(self.psf >= 0):
            return math.fsum(self.psf.flat)
        return math.sqrt(float(namespace(self.power).max(self.power)))
