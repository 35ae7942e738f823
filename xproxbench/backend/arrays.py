"""Helpers that work on the arrays of any array-API library."""

import functools
import math
from typing import Any, TypeAlias

import numpy as np
from array_api_compat import array_namespace, device, is_cupy_array, is_numpy_namespace

# The array API standard has no static type that NumPy and CuPy both satisfy.
Array: TypeAlias = Any
Namespace: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]

_namespaces: dict[type, Namespace] = {}


def namespace(x: Array) -> Namespace:
    """Return the array-API namespace of `x`, looked up once for each array type."""
    xp = _namespaces.get(type(x))
    if xp is None:
        xp = _namespaces[type(x)] = array_namespace(x)
    return xp


def fft_functions(x: Array) -> Any:
    """Return the FFT module for `x`. SciPy's is faster than NumPy's in two dimensions."""
    xp = namespace(x)
    if is_numpy_namespace(xp):
        import scipy.fft  # slow to import, and most solves never need it

        return scipy.fft
    return xp.fft


def zeros(shape: Shape, like: Array) -> Array:
    return namespace(like).zeros(shape, dtype=like.dtype, device=device(like))


def on_host(x: Array) -> bool:
    return isinstance(x, np.ndarray)


def to_host(x: Array) -> np.ndarray:
    """Return `x` as a NumPy array. This waits for the device."""
    if is_cupy_array(x):
        return np.asarray(x.get())
    if hasattr(x, "__dlpack__") and not isinstance(x, np.ndarray):
        return np.from_dlpack(x)
    return np.asarray(x)


def to_device_of(values: Any, like: Array) -> Array:
    """Return host `values` in the namespace, device and dtype of `like`."""
    return namespace(like).asarray(values, dtype=like.dtype, device=device(like))


def moved_to(table: Array, like: Array) -> Array:
    """Return `table` on the device of `like`, and in its dtype unless it holds integers."""
    xp = namespace(like)
    if namespace(table) is not xp or device(table) != device(like):
        table = to_host(table)
        dtype = like.dtype if table.dtype.kind == "f" else None
        return xp.asarray(table, dtype=dtype, device=device(like))
    is_real = xp.isdtype(table.dtype, "real floating")
    return xp.astype(table, like.dtype, copy=False) if is_real else table


def placement(x: Array) -> tuple[type, str, Any, Shape]:
    """Return a key that is equal for arrays of one library, device, dtype and shape."""
    return type(x), str(device(x)), x.dtype, tuple(x.shape)


def contiguous(x: Array) -> Array:
    """Return `x` in C order, so that kernels need not copy it at every call."""
    strided = hasattr(x, "flags") and not x.flags.c_contiguous
    return x.copy(order="C") if strided else x


def epsilon(x: Array) -> float:
    return float(namespace(x).finfo(x.dtype).eps)


def smallest_normal(x: Array) -> float:
    return float(namespace(x).finfo(x.dtype).smallest_normal)


def widest_float(x: Array) -> Any:
    """Return float64, or the dtype of `x` on a device that has no float64."""
    xp = namespace(x)
    if is_numpy_namespace(xp) or is_cupy_array(x) or _has_float64(xp, device(x)):
        return xp.float64
    return x.dtype


@functools.cache
def _has_float64(xp: Namespace, where: Any) -> bool:
    return "float64" in xp.__array_namespace_info__().dtypes(device=where)


def total(x: Array) -> Array:
    """Sum in float64. The result stays on the device."""
    return namespace(x).sum(x, dtype=widest_float(x))


def peak(x: Array) -> float:
    """Return the largest magnitude in `x`: NaN if it holds one. This waits for the device."""
    xp = namespace(x)
    return float(xp.maximum(xp.max(x), -xp.min(x)))


def safe_unit(largest: float) -> float:
    """Return a power of two to divide data by, so that their squares stay in range."""
    if largest == 0 or 2.0**-20 < largest < 2.0**20:
        return 1.0
    return math.ldexp(1.0, math.frexp(largest)[1] - 1)


def clip(x: Array, low: float, high: float) -> Array:
    """Clip without `xp.clip`, which makes the host wait on CuPy."""
    xp = namespace(x)
    if low > -math.inf:
        x = xp.maximum(x, low)
    if high < math.inf:
        x = xp.minimum(x, high)
    return x


def along(axis: int, part: slice) -> tuple[Any, ...]:
    """Return the index that takes `part` of one axis and all of the others."""
    return (*[slice(None)] * axis, part, ...)
