"""The Fourier and the cosine transform of real images, for the filters that they make diagonal.

A spectrum's layout is the transform's own. Arithmetic on one must go entry by entry.
"""

import functools
import math
from typing import Any

import numpy as np
from array_api_compat import is_cupy_array

from ..backend.arrays import Array, Shape, contiguous, namespace, on_host, to_device_of, zeros
from ..backend.gpu import import_cupy
from ..backend.scalars import narrowed
from ..backend.switch import kernels_wanted
from ..kernels import fft
from ..kernels.fft import Margin, Product
from .fourier import fft_functions, fft_threads, fourier_filter, unscaled_inverse


class Transform:
    """That of the array's own library, along these `axes` of images of this `shape`."""

    def __init__(self, shape: Shape, axes: Shape, is_cosine: bool, like: Array) -> None:
        self.shape, self.axes, self.is_cosine, self._like = shape, axes, is_cosine, zeros((), like)
        self._sizes = tuple(shape[axis] for axis in axes)
        # The array API has no cosine transform, so it takes the FFT of the mirrored image.
        self._mirrors = is_cosine and not on_host(like)
        self._transformed_sizes = tuple(size * (1 + self._mirrors) for size in self._sizes)
        self._conjugated: tuple[Array, Array] = None, None

    def frequencies(self, axis: int) -> np.ndarray:
        """Return the angular frequencies along `axis`, in the order that `arranged` takes."""
        size = self.shape[axis]
        count = size // 2 + 1 if axis == self.axes[-1] and not self.is_cosine else size
        angles = (1 if self.is_cosine else 2) * np.pi * np.arange(count) / size
        return angles.reshape([-1 if k == axis else 1 for k in range(len(self.shape))])

    def arranged(self, gains: np.ndarray) -> Array:
        """Return a real response, given its gain at each frequency. They may broadcast."""
        counts = (self.frequencies(axis).shape for axis in self.axes)
        gains = np.broadcast_to(gains, np.broadcast_shapes(np.shape(gains), *counts))
        for axis in self.axes * self._mirrors:  # the top frequency is empty
            count = self.shape[axis]
            places = np.arange(count + 1 if axis == self.axes[-1] else 2 * count)
            gains = np.take(gains, np.minimum(places, 2 * count - places), axis, mode="clip")
        return to_device_of(np.array(gains, order="C"), self._like)

    def transfer(self, impulse_response: Array) -> Array:
        """Return the complex response of a periodic convolution."""
        return self.spectrum(impulse_response)

    def power(self, transfer: Array) -> Array:
        return namespace(transfer).abs(transfer) ** 2

    def spectrum(self, x: Array) -> Array:
        if self.is_cosine and not self._mirrors:
            return fft_functions(x).dctn(x, axes=self.axes, **fft_threads(x))
        x = _mirrored(x, self.axes) if self._mirrors else x
        return fft_functions(x).rfftn(x, axes=self.axes, **fft_threads(x))

    def _image(self, spent: Array) -> Array:
        functions, threads = fft_functions(spent), fft_threads(spent)
        if self.is_cosine and not self._mirrors:
            return functions.idctn(spent, axes=self.axes, overwrite_x=True, **threads)
        sizes = self._transformed_sizes
        return self._cut(functions.irfftn(spent, s=sizes, axes=self.axes, **threads))

    def _cut(self, x: Array) -> Array:
        cuts = (slice(n if k in self.axes else None) for k, n in enumerate(self.shape))
        return contiguous(x[tuple(cuts)]) if self._mirrors else x

    def filter(self, x: Array, response: Array) -> Array:
        if self.is_cosine and not self._mirrors:
            spectrum = self.spectrum(x)
            spectrum *= response
            return self._image(spectrum)
        x = _mirrored(x, self.axes) if self._mirrors else x
        return self._cut(fourier_filter(x, response, self.axes))

    def convolved(self, x: Array, transfer: Array, adjoint: bool = False) -> Array:
        return self.filter(x, self._conjugate(transfer) if adjoint else transfer)

    def _conjugate(self, transfer: Array) -> Array:
        if self._conjugated[0] is not transfer:
            self._conjugated = transfer, namespace(transfer).conj(transfer)
        return self._conjugated[1]

    def newton_step(
        self, force: Array, gradient: Array, metric: Array, curvature: Array, relaxation: float
    ) -> tuple[Array, Array]:
        """Return M⁻¹(force + gradient), and the gradient after a relaxed step against that.

        The gradient is a spectrum, or None. It may be overwritten.
        """
        spectrum = self.spectrum(force)
        if is_cupy_array(force) and kernels_wanted.get():
            count = math.prod(sizes := self._transformed_sizes)
            arrays = (spectrum,) if gradient is None else (spectrum, gradient)
            constants = metric, curvature, float(relaxation), count
            _newton_kernel(gradient is not None)(*constants, *arrays)
            return self._cut(unscaled_inverse(spectrum, sizes, self.axes)), gradient
        step = (spectrum if gradient is None else spectrum + gradient) / metric
        if gradient is not None:
            gradient = gradient - narrowed(relaxation, force) * curvature * step
        return self._image(step), gradient


class CompiledTransform(Transform):
    """Ours, which also pads and crops on the way."""

    def __init__(self, shape: Shape, axes: Shape, is_cosine: bool, like: Array) -> None:
        super().__init__(shape, axes, is_cosine, like)
        self._passes = fft.Passes(self._sizes, is_cosine, like.dtype)

    def arranged(self, gains: np.ndarray) -> Array:
        return self._passes.arranged(gains)

    def transfer(self, impulse_response: Array) -> Array:
        return self.spectrum(0.5 * impulse_response.reshape(self._sizes))

    def power(self, transfer: Array) -> Array:
        squares = transfer * transfer
        return squares + squares[..., ::-1, :]

    def spectrum(self, x: Array) -> Array:
        return self._passes.spectrum(x)

    def filter(self, x: Array, response: Array) -> Array:
        return self._passes.filter(x, Product.ENTRYWISE, response)

    def convolved(
        self, x: Array, transfer: Array, adjoint: bool = False, margins: tuple[Margin, ...] = ()
    ) -> Array:
        if adjoint:
            margins = tuple(margin.adjoint() for margin in margins)
        product = Product.CONJUGATE if adjoint else Product.COMPLEX
        return self._passes.filter(x, product, transfer, margins)

    def newton_step(
        self, force: Array, gradient: Array, metric: Array, curvature: Array, relaxation: float
    ) -> tuple[Array, Array]:
        if gradient is None:
            return self._passes.filter(force, Product.QUOTIENT, metric), None
        newton = Product.NEWTON, metric, (), curvature, gradient, relaxation
        return self._passes.filter(force, *newton), gradient


def is_compiled(shape: Shape, axes: Shape, like: Array) -> bool:
    are_last = axes == tuple(range(len(shape) - len(axes), len(shape)))
    return are_last and fft.takes(shape[-len(axes) :], like)


def transform(shape: Shape, axes: Shape, is_cosine: bool, like: Array) -> Transform:
    kind = CompiledTransform if is_compiled(shape, axes, like) else Transform
    return kind(shape, axes, is_cosine, like)


def extended_axes(pattern: np.ndarray) -> Shape:
    """Return those along which a PSF or a response varies, or else the last."""
    return tuple(k for k, size in enumerate(pattern.shape) if size > 1) or (pattern.ndim - 1,)


@functools.cache
def _newton_kernel(has_gradient: bool) -> Any:
    update = "gradient -= R(relaxation) * curvature * step;" * has_gradient
    body = f"""
    const C step = (spectrum{" + gradient" * has_gradient}) / metric;
    {update}
    spectrum = step / R(count);"""
    inputs = "R metric, R curvature, float64 relaxation, int64 count"
    outputs = "C spectrum" + ", C gradient" * has_gradient
    return import_cupy().ElementwiseKernel(inputs, outputs, body, "xpb_newton_step")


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
