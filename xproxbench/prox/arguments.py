"""Checks and scaling that the public proximity operators share."""

from typing import Any

import numpy as np
from array_api_compat import device

from ..backend import checks
from ..backend.arrays import Array, Shape, namespace, safe_unit
from ..backend.gradients import is_tracked


def unit_for(check_finite: bool, **arrays: Array) -> float:
    """Refuse NaN, and return a unit in which squares stay in range."""
    if not check_finite:
        return 1.0
    return safe_unit(max(checks.finite_peak(array, name) for name, array in arrays.items()))


def down(x: Array, unit: float) -> Array:
    return x if unit == 1 else x / unit


def up(x: Array, unit: float) -> Array:
    return x if unit == 1 else x * unit


def as_array(x: Array) -> Array:
    """NumPy turns a 0-d result into a scalar."""
    return np.asarray(x) if isinstance(x, np.generic) else x


def level(value: Any, name: str, unit: float, like: Array) -> Any:
    """Return a threshold or a radius in `unit`, kept finite in the dtype of `like`."""
    value = checks.differentiable(value, name, like) / unit
    return value if is_tracked(value) else min(value, float(namespace(like).finfo(like.dtype).max))


def beside(value: Any, name: str, y: Array) -> Array:
    """Return an array that goes with `y`, in its dtype. Numbers and lists go to its device."""
    xp = namespace(y)
    array = checks.real_array(value, name, min_ndim=0)
    if isinstance(value, int | float | np.generic | list | tuple):
        return xp.asarray(np.asarray(value, np.float64), dtype=y.dtype, device=device(y))
    checks.same_place(array, name, y, "y")
    return xp.astype(array, y.dtype, copy=False)


def shaped(value: Any, name: str, y: Array, shape: Shape, meaning: str) -> Array:
    """Return `value`, which has this shape or is one number, with this shape."""
    array = beside(value, name, y)
    if array.shape not in ((), shape):
        raise ValueError(f"{name} must have shape {shape}, {meaning}, got {array.shape}")
    return array if array.shape == shape else namespace(y).broadcast_to(array, shape)


def epigraph_variables(zeta: Any, y: Array) -> Array:
    return shaped(zeta, "zeta", y, tuple(y.shape[1:]), "one height for each block of y")
