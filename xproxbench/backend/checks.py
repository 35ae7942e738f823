"""Argument checks for public entry points. Each raises a ValueError that names the argument."""

import math
import operator
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from array_api_compat import device, is_array_api_obj

from .arrays import Array, epsilon, is_complex, namespace, peak, to_host, widest_float
from .containers import contents
from .errors import warn
from .gpu import device_of
from .gradients import detached, is_tracked
from .lazy import materialised
from .zero_copy import borrowed, keep_if_tracked

Choice = TypeVar("Choice")

# As a share of the data's range.
_VISIBLE_ROUNDING = 1e-5


def real_array(value: Any, name: str, *, min_ndim: int = 1) -> Array:
    """Return `value` as a float32 or float64 array. Other types are converted, unscaled."""
    return borrowed(_in_floats(_any_array(value, name), name, min_ndim))


def real_or_complex(value: Any, name: str, *, min_ndim: int = 1) -> Array:
    """Return a `real_array`, or else a complex64 or complex128 one."""
    return borrowed(_in_floats(_any_array(value, name), name, min_ndim, may_be_complex=True))


def constant(value: Any, name: str) -> Any:
    """Return an argument that results are not differentiated in."""
    plain = detached(value)
    if is_tracked(value) and not is_tracked(plain):  # under `jax.jit` it is still a tracer
        warn(f"{name} is held constant and gets no gradient: detach it to avoid this warning")
    return plain


def host_array(value: Any, name: str) -> np.ndarray:
    """Return a `real_array` that is a constant, on the host."""
    with device_of(value):
        return to_host(real_array(constant(value, name), name))


def nonnegative_map(value: Any, name: str) -> np.ndarray:
    """Return a copy of one number, or of an array of them, on the host."""
    with device_of(value):
        values = np.array(to_host(real_array(constant(value, name), name, min_ndim=0)))
    finite_peak(values, name)
    if values.min() < 0:
        raise ValueError(f"{name} must not be negative, got {values.min():g}")
    return values


def _in_floats(array: Array, name: str, min_ndim: int, may_be_complex: bool = False) -> Array:
    if array.ndim < min_ndim:
        raise ValueError(f"{name} must have at least {min_ndim} axis, got shape {array.shape}")
    if 0 in array.shape:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    xp = namespace(array)
    if array.dtype in (xp.float32, xp.float64) or (may_be_complex and is_complex(array)):
        return array
    is_half = any(array.dtype == getattr(xp, half, ()) for half in ("float16", "bfloat16"))
    if is_half or xp.isdtype(array.dtype, "bool"):
        return xp.astype(array, xp.float32)
    if xp.isdtype(array.dtype, "integral"):
        return xp.astype(array, _float_for(array, name))
    kinds = "real or complex, with parts" if may_be_complex else "real,"
    raise ValueError(f"{name} must be {kinds} of at most 64 bits, got dtype {array.dtype}")


def _float_for(integers: Array, name: str) -> Any:
    """Return float32, unless its rounding would show beside the range of the values."""
    xp = namespace(integers)
    if xp.iinfo(integers.dtype).bits <= 16:
        return xp.float32
    wide = xp.astype(
        integers, widest_float(xp.astype(integers[(slice(1),) * integers.ndim], xp.float32))
    )
    try:
        low, high = float(xp.min(wide)), float(xp.max(wide))
    except TypeError:  # JAX is tracing
        return xp.float32
    largest, visible = max(high, -low), _VISIBLE_ROUNDING * max(high - low, 1.0)
    if largest <= 2**16 or largest * 2.0**-24 <= visible:
        return xp.float32
    if largest > 2 / epsilon(wide) and largest * epsilon(wide) > visible:
        warn(
            f"{name} holds integers near {largest:g}, which floats would round: subtract their "
            "offset"
        )
    return wide.dtype


def _has_a_mask(value: Any) -> bool:
    """NumPy, Astropy and MArray keep one in `mask`. PyTorch has `get_mask`."""
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))
        return not kinds <= {int, float, complex, bool} and any(map(_has_a_mask, value))
    if type(value) is np.ndarray or isinstance(value, int | float | np.generic):
        return False
    mask = getattr(value, "mask", None)  # a method in pandas
    return not (mask is None or callable(mask)) or hasattr(value, "get_mask")


def unmasked(value: Any, name: str) -> None:
    if _has_a_mask(value):
        raise ValueError(f"{name} is a masked array: pass its data, and use operators.Mask")


def _any_array(value: Any, name: str) -> Array:
    value = value if type(value) is np.ndarray else contents(materialised(value), name)
    unmasked(value, name)
    if is_array_api_obj(value) and not isinstance(value, np.ndarray | np.generic):
        return value
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, got dtype {array.dtype}")
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def finite_peak(array: Array, name: str) -> float:
    """Return the largest magnitude in `array`, which must hold no NaN or infinity."""
    largest = peak(array)
    if not math.isfinite(largest):
        raise ValueError(f"{name} holds NaN or infinity")
    return largest


def same_place(array: Array, name: str, like: Array, like_name: str) -> None:
    places = device(array), device(like)  # None while JAX traces
    if namespace(array) is not namespace(like) or (None not in places and places[0] != places[1]):
        raise ValueError(f"{name} must be of the same array library and device as {like_name}")


def number(value: Any, name: str, *, infinite: bool = False) -> float:
    """Return a Python float from any real scalar or 0-d array."""
    complaint = f"{name} must be a real number, got {value!r}"
    has_axes = getattr(value, "ndim", 0) > 0
    if has_axes or isinstance(value, bool | str | bytes | np.complexfloating):
        raise ValueError(complaint)
    try:
        result = float(constant(value, name))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(complaint) from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ValueError(f"{name} must be finite, got {result}")
    return result


def nonnegative(value: Any, name: str) -> float:
    result = number(value, name)
    if result < 0:
        raise ValueError(f"{name} must not be negative, got {result}")
    return result


def differentiable(value: Any, name: str, like: Array, check: Any = nonnegative) -> Any:
    """Return a float, or else the 0-d array itself if a gradient can flow to it from `like`."""
    keep_if_tracked(value)
    if not (is_tracked(value) and is_array_api_obj(like) and namespace(value) is namespace(like)):
        return check(value, name)
    check(detached(value), name)
    return value


def positive(value: Any, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise ValueError(f"{name} must be positive, got {result}")
    return result


def function(value: Any, name: str) -> None:
    if not callable(value):
        raise ValueError(f"{name} must be callable, got {value!r}")


def integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise ValueError(f"{name} must be an integer, got {value!r}")
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be an integer, got {value!r}") from None


def count(value: Any, name: str) -> int:
    result = integer(value, name)
    if result < 1:
        raise ValueError(f"{name} must be at least 1, got {result}")
    return result


def sequence(value: Any, name: str) -> list[Any]:
    if isinstance(value, str) or not np.iterable(value) or not (values := list(value)):
        raise ValueError(f"{name} must be a sequence that is not empty, got {value!r}")
    return values


def extents(value: Any, name: str) -> tuple[int, ...]:
    """Return one count, or a sequence of them, as a tuple."""
    values = tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)
    if not values:
        raise ValueError(f"{name} is empty")
    return tuple(count(one, name) for one in values)


def boolean(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def seed(value: Any) -> int:
    if not 0 <= (result := integer(value, "seed")) < 2**32:
        raise ValueError(f"seed must be from 0 to 2**32 - 1, got {result}")
    return result


def one_of(value: Choice, name: str, choices: Collection[Choice]) -> Choice:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def norm_order(value: Any) -> float:
    """Return the argument `p` as 1.0, 2.0 or infinity."""
    order = number(value, "p", infinite=True)
    if order not in (1, 2, math.inf):
        raise ValueError(f"p must be 1, 2 or math.inf, got {value!r}")
    return order


def channel_index(channel_axis: Any, ndim: int) -> int | None:
    """Return `channel_axis` counted from the front of an image with `ndim` axes."""
    if channel_axis is None:
        return None
    axis = integer(channel_axis, "channel_axis")
    if not -ndim <= axis < ndim:
        raise ValueError(f"channel_axis {axis} is out of range for an image with {ndim} axes")
    if ndim < 2:
        raise ValueError("channel_axis leaves the image no spatial axis")
    return axis % ndim
