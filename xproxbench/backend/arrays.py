"""Helpers that work on the arrays of any array-API library."""

import functools
import math
import operator
import sys
from typing import Any, TypeAlias

import numpy as np
from array_api_compat import device, is_cupy_array, is_jax_array, is_numpy_namespace, is_torch_array

from .gradients import as_float, detached
from .lazy import LazyArray, materialised
from .namespaces import Namespace as Namespace
from .namespaces import namespace as namespace
from .switch import kernels_wanted

# The array API standard has no static type that NumPy and CuPy both satisfy.
Array: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]

#: Data whose largest magnitude is within this factor of 1 need no unit.
SAFE_PEAK = 2.0**20
_THREADS_TO_FILL_A_GPU, _FEWEST_LANES = 2**17, 128


def zeros(shape: Shape, like: Array) -> Array:
    return namespace(like).zeros(shape, dtype=like.dtype, device=device(like))


def copied(x: Array) -> Array:
    """Unlike PyTorch's `asarray`, this keeps a gradient flowing."""
    return namespace(x).astype(materialised(x), x.dtype, copy=True)


class _Update:
    def __init__(self, x: Array, index: Any) -> None:
        self._x, self._index = materialised(x), index

    def _apply(self, name: str, in_place: Any, values: Any) -> Array:
        x, index, values = self._x, self._index, materialised(values)
        if type(x) is np.ndarray and x.flags.writeable:
            x[index] = in_place(x[index], values) if in_place else values
            return x
        import array_api_extra  # slow to import

        return getattr(array_api_extra.at(x, index), name)(values)

    def set(self, values: Any) -> Array:
        return self._apply("set", None, values)

    def add(self, values: Any) -> Array:
        return self._apply("add", operator.iadd, values)

    def subtract(self, values: Any) -> Array:
        return self._apply("subtract", operator.isub, values)


def at(x: Array, index: Any) -> _Update:
    """As array-api-extra's, whose updates are in place if the library allows it."""
    return _Update(x, index)


def on_cpu(x: Array) -> bool:
    if is_torch_array(x):
        return bool(x.device.type == "cpu")
    if is_jax_array(x):
        return all(place.platform == "cpu" for place in detached(x).devices())
    return on_host(x)


def on_host(x: Array) -> bool:
    return isinstance(x, np.ndarray) or (type(x) is LazyArray and x.queue.on_host)


def to_host(x: Array) -> np.ndarray:
    """Return `x` as a NumPy array. This waits for the device."""
    if is_cupy_array(x):
        return np.asarray(x.get())
    x = detached(materialised(x))
    if is_torch_array(x):
        return np.asarray(x.numpy(force=True))
    if hasattr(x, "__dlpack__") and not (isinstance(x, np.ndarray) or is_jax_array(x)):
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


def placement(x: Array) -> tuple[type, object, Any, Shape]:
    """Return a key that is equal for arrays of one library, device, dtype and shape.

    On a GPU it names the current stream too: what one stream has queued, another must not read.
    """
    if on_host(x):
        return np.ndarray, None, x.dtype, x.shape
    if is_cupy_array(x):
        where: object = x.data.device_id, sys.modules["cupy"].cuda.get_current_stream()
        return type(x), where, x.dtype, x.shape
    # What is made while JAX traces is of no use outside that trace.
    return type(x), (str(device(x)), getattr(x, "_trace", None)), x.dtype, tuple(x.shape)


def contiguous(x: Array) -> Array:
    """Return `x` in C order, so that kernels need not copy it at every call."""
    strided = hasattr(x, "flags") and not x.flags.c_contiguous
    return x.copy(order="C") if strided else x


def is_complex(x: Array) -> bool:
    xp = namespace(x)
    return bool(x.dtype == xp.complex64 or x.dtype == xp.complex128)


def real_part(x: Array) -> Array:
    return namespace(x).real(x) if is_complex(x) else x


def from_parts(real: Array, imaginary: Array) -> Array:
    xp = namespace(real)
    dtype = xp.complex64 if real.dtype == xp.float32 else xp.complex128
    return xp.astype(real, dtype) + 1j * xp.astype(imaginary, dtype)


def as_complex(x: Array) -> Array:
    xp = namespace(x)
    dtype = xp.complex64 if x.dtype == xp.float32 else xp.complex128
    return x if is_complex(x) else xp.astype(x, dtype)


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


def cast(tree: Any, dtype: Any) -> Any:
    """Return an array, or nested tuples and lists of them, in this dtype. Scalars are left."""
    if isinstance(tree, tuple | list):
        parts = [cast(part, dtype) for part in tree]
        return parts if isinstance(tree, list) else tuple.__new__(type(tree), parts)
    if not getattr(tree, "ndim", 0):
        return tree
    return namespace(tree).astype(materialised(tree), dtype, copy=False)


@functools.cache
def _has_float64(xp: Namespace, where: Any) -> bool:
    return "float64" in xp.__array_namespace_info__().dtypes(device=where)


def total(x: Array) -> Array:
    """Sum in float64. The result stays on the device."""
    if is_cupy_array(x):  # its precompiled reductions cannot change the dtype
        return x.astype(np.float64, copy=False).sum()
    return namespace(x).sum(x, dtype=widest_float(x))


def totals(x: Array) -> Array:
    """Sum a three-dimensional array over its first and last axes, in float64, on its device."""
    xp = namespace(x)
    if not (is_cupy_array(x) and kernels_wanted.get()):
        return xp.sum(xp.astype(x, widest_float(x), copy=False), axis=(0, 2))
    # CuPy would give each sum one block of threads, and leave most of a GPU idle.
    _, count, length = x.shape
    lanes = min(length, max(_FEWEST_LANES, _THREADS_TO_FILL_A_GPU // count))
    return _partial_sums()(x, xp.empty((count, lanes), dtype=xp.float64)).sum(axis=1)


@functools.cache
def _partial_sums() -> Any:
    """Neighbouring threads read neighbouring values, so that their loads coalesce."""
    body = """
    const ptrdiff_t lanes = _ind.size() / x.shape()[1];
    ptrdiff_t place[] = {0, i / lanes, 0};
    double sum = 0;
    for (; place[0] < x.shape()[0]; ++place[0])
      for (place[2] = i % lanes; place[2] < x.shape()[2]; place[2] += lanes) sum += x[place];
    share = sum;"""
    kernel = sys.modules["cupy"].ElementwiseKernel
    return kernel("raw T x", "float64 share", body, "xpb_partial_sums", reduce_dims=False)


def peak(x: Array) -> float:
    """Return the largest magnitude in `x`: NaN if it holds one. This waits for the device."""
    xp, x = namespace(x), detached(x)
    x = xp.abs(x) if is_complex(x) else x
    if is_cupy_array(x):  # one read, and no arithmetic on the device
        ends = xp.empty(2, dtype=x.dtype)
        x.max(out=ends[0]), x.min(out=ends[1])
        return float(np.abs(to_host(ends)).max())
    return as_float(xp.maximum(xp.max(x), -xp.min(x)))


def safe_unit(largest: float) -> float:
    """Return a power of two to divide data by, so that their squares stay in range."""
    if largest == 0 or 1 / SAFE_PEAK < largest < SAFE_PEAK:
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
