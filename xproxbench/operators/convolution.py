"""Periodic convolution: tap by tap for a small PSF, by FFT for a large one."""

import math
from functools import cached_property
from typing import Annotated, TypeAlias

import numpy as np

from ..backend.arrays import Array, along, fft_functions, namespace, to_device_of
from ..kernels.dispatch import compiled, kernel
from ..kernels.signature import Pixels, Role
from ..kernels.stencils import Window, each_value
from .mask import masked_difference

Taps: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.window)]

# Each path turns to the FFT where that becomes faster for it.
_MOST_TAPS_COMPILED = 128
_MOST_TAPS_IN_ARRAY_API = 9


@kernel("operators.h")
def correlate(
    stencil: Window, x: Pixels, taps: Taps, y: Pixels | None, keep: Pixels | None
) -> Pixels:
    """Return keep · (Σₖ taps[k] x[i + k − back] − y), leaving out what is None."""
    xp = namespace(x)
    shape = stencil.site_shape
    for axis, (size, width, back) in enumerate(
        zip(shape, stencil.window, stencil.back, strict=True)
    ):
        if width > 1:
            before = x[along(axis, slice(size - back, size))]
            x = xp.concat([before, x, x[along(axis, slice(0, width - 1 - back))]], axis=axis)
    products = (
        taps[tap] * x[tuple(slice(k, k + size) for k, size in zip(tap, shape, strict=True))]
        for tap in np.ndindex(stencil.window)
    )
    result = next(products)
    for product in products:
        result += product
    return masked_difference.definition(stencil, result, y, keep)


class Convolution:
    """Convolution with a centred PSF, for images with the shape, dtype and device of `like`."""

    def __init__(self, psf: np.ndarray, like: Array) -> None:
        self._psf, self._shape = psf, tuple(like.shape)
        centre = tuple(width // 2 for width in psf.shape)
        reach = tuple(width - 1 - middle for width, middle in zip(psf.shape, centre, strict=True))
        self._forward = Window(self._shape, (), psf.shape, reach), _on_device(np.flip(psf), like)
        self._adjoint = Window(self._shape, (), psf.shape, centre), _on_device(psf, like)
        self._axes = tuple(k for k, width in enumerate(psf.shape) if width > 1) or (psf.ndim - 1,)
        self._sizes = tuple(self._shape[axis] for axis in self._axes)

    def misfit(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        """Return keep · (psf ∗ x − y) in one pass where possible."""
        stencil, taps = self._forward
        if self._is_direct(x):
            return correlate(stencil, x, taps, y, keep)
        blurred = self.filter(x, self._transfer)
        if y is None and keep is None:
            return blurred
        return masked_difference(each_value(x), blurred, y, keep)

    def adjoint(self, y: Array) -> Array:
        stencil, taps = self._adjoint
        if self._is_direct(y):
            return correlate(stencil, y, taps, None, None)
        return self.filter(y, self._adjoint_transfer)

    def _is_direct(self, x: Array) -> bool:
        limit = _MOST_TAPS_COMPILED if compiled(self._forward[0], x) else _MOST_TAPS_IN_ARRAY_API
        return self._psf.size <= limit

    def filter(self, x: Array, response: Array) -> Array:
        fft = fft_functions(x)
        spectrum = fft.rfftn(x, axes=self._axes)
        spectrum *= response
        return fft.irfftn(spectrum, s=self._sizes, axes=self._axes)

    @cached_property
    def _transfer(self) -> Array:
        shape = [size if k in self._axes else 1 for k, size in enumerate(self._shape)]
        impulse_response = np.zeros(shape)
        impulse_response[tuple(map(slice, self._psf.shape))] = self._psf
        shifts = [-(self._psf.shape[axis] // 2) for axis in self._axes]
        centred = _on_device(np.roll(impulse_response, shifts, self._axes), self._forward[1])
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


def _on_device(values: np.ndarray, like: Array) -> Array:
    return to_device_of(np.ascontiguousarray(values), like)
