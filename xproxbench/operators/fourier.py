"""Filters that the Fourier transform makes diagonal."""

import functools
import importlib
import math
from typing import Any

from array_api_compat import is_cupy_array

from ..backend.arrays import Array, Shape, namespace, on_host
from ..backend.gpu import import_cupy
from ..backend.switch import kernels_wanted
from ..backend.threads import thread_count

_SMALLEST_THREADED = 2**16


def fft_functions(x: Array) -> Any:
    """Return the FFT module for `x`. SciPy's is faster than NumPy's in two dimensions."""
    if on_host(x):
        import scipy.fft  # slow to import, and most solves never need it

        return scipy.fft
    return namespace(x).fft


def fft_threads(x: Array) -> dict[str, int]:
    """Return the keyword that lets SciPy transform a large image on the kernels' threads."""
    return {"workers": thread_count()} if on_host(x) and x.size >= _SMALLEST_THREADED else {}


def fourier_filter(x: Array, response: Array, axes: Shape) -> Array:
    """Multiply the real FFT of `x` along `axes` by `response`, and transform back."""
    fft, threads, sizes = fft_functions(x), fft_threads(x), tuple(x.shape[axis] for axis in axes)
    spectrum = fft.rfftn(x, axes=axes, **threads)
    if is_cupy_array(x) and kernels_wanted.get():
        _scaled_product()(response, math.prod(sizes), spectrum)
        return unscaled_inverse(spectrum, sizes, axes)
    spectrum *= response
    return fft.irfftn(spectrum, s=sizes, axes=axes, **threads)


def unscaled_inverse(spent: Array, sizes: Shape, axes: Shape) -> Array:
    """Return CuPy's inverse real FFT, with no copy before it and no division after it."""
    irfftn = importlib.import_module("cupyx.scipy.fft").irfftn
    return irfftn(spent, sizes, axes, norm="forward", overwrite_x=True)


@functools.cache
def _scaled_product() -> Any:
    body = "spectrum *= response / C::value_type(count)"
    kernel = import_cupy().ElementwiseKernel
    return kernel("R response, int64 count", "C spectrum", body, "xpb_scaled_product")
