"""Array-API namespaces, amended where a library's own function does not suit a solver."""

import functools
import importlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from array_api_compat import (
    array_namespace,
    is_cupy_namespace,
    is_jax_namespace,
    is_torch_namespace,
)

from .gradients import is_tracked
from .lazy import LazyArray

Namespace: TypeAlias = Any

_by_type: dict[type, Namespace] = {}


def namespace(x: Any) -> Namespace:
    """Return the namespace of `x`, looked up once for each array type."""
    xp = _by_type.get(type(x))
    if xp is None:
        # NumPy follows the standard itself, and its wrapper takes a tenth of a second to import.
        is_numpy = isinstance(x, np.ndarray | np.generic | LazyArray)
        xp = _by_type[type(x)] = np if is_numpy else _amended(array_namespace(x))
    return xp


class _Amended:
    def __init__(self, xp: Namespace, **functions: Any) -> None:
        vars(self).update(functions, _xp=xp)

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, getattr(self._xp, name))


@functools.cache
def _amended(xp: Namespace) -> Namespace:
    if is_cupy_namespace(xp):
        # array-api-compat's `sign` indexes by a mask, so the host waits. To join many arrays, CuPy
        # uploads their addresses.
        concat, stack = (functools.partial(join, xp) for join in (_concat, _stack))
        fft = _Amended(xp.fft, rfftn=functools.partial(_rfftn, xp))
        sign = importlib.import_module("cupy").sign
        return _Amended(xp, sign=sign, concat=concat, stack=stack, fft=fft)
    if is_torch_namespace(xp):
        sign = importlib.import_module("torch").sign
        return _Amended(xp, sign=sign, sqrt=functools.partial(_sqrt, xp))
    return _Amended(xp, sqrt=functools.partial(_sqrt, xp)) if is_jax_namespace(xp) else xp


def _concat(xp: Namespace, arrays: Sequence[Any], axis: int = 0) -> Any:
    shape, end = list(arrays[0].shape), 0
    shape[axis] = sum(array.shape[axis] for array in arrays)
    joined = xp.empty(shape, dtype=xp.result_type(*{array.dtype for array in arrays}))
    for array in arrays:
        start, end = end, end + array.shape[axis]
        joined[(*[slice(None)] * (axis % len(shape)), slice(start, end))] = array
    return joined


def _stack(xp: Namespace, arrays: Sequence[Any], axis: int = 0) -> Any:
    return _concat(xp, [xp.expand_dims(array, axis=axis) for array in arrays], axis)


def _rfftn(xp: Namespace, x: Any, **keywords: Any) -> Any:
    """cuFFT needs real input aligned as complex. A view may not be, and CuPy 14.2 passes it on."""
    return xp.fft.rfftn(x.copy() if x.data.ptr % (2 * x.itemsize) else x, **keywords)


def _sqrt(xp: Namespace, x: Any) -> Any:
    """Give a norm a slope of zero at zero. An infinite one would turn a whole gradient to NaN."""
    if not is_tracked(x):
        return xp.sqrt(x)
    return xp.where(x == 0, 0.0, xp.sqrt(xp.where(x == 0, 1.0, x)))
