"""The lowest and the highest value of each pixel."""

import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, clip, namespace, to_device_of, to_host
from ..backend.boundary import check_order
from ..backend.containers import dims_of
from ..backend.gpu import device_of
from ..functions.base import UNBOUNDED, Bounds
from ..functions.box import between
from ..operators.layout import Layout

#: Each is None, a number, or a map with one for each pixel.
GivenBounds: TypeAlias = tuple[Array | None, Array | None] | None


def _pair(bounds: Any) -> tuple[Any, Any]:
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (low, high), got {bounds!r}") from None
    return low, high


def are_given(bounds: Any) -> bool:
    return any(one is not None for one in _pair(bounds))


def _is_a_map(bound: Any) -> bool:
    return isinstance(bound, list | tuple) or bool(getattr(bound, "ndim", 0))


def has_maps(bounds: Any) -> bool:
    return any(map(_is_a_map, _pair(bounds)))


def _on_the_host(bound: Any, default: float) -> Any:
    if not _is_a_map(bound):
        return default if bound is None else checks.number(bound, "bounds", infinite=True)
    check_order(dims_of(bound), "bounds")
    with device_of(bound):
        values = to_host(checks.real_array(checks.constant(bound, "bounds"), "bounds"))
    if np.isnan(values).any():
        raise ValueError("bounds hold NaN: use an infinite bound to leave a pixel free")
    return values


def checked_bounds(
    bounds: Any, y: Array, is_of_counts: bool = False, is_complex: bool = False
) -> Bounds:
    """Return two numbers. Those of maps are the widest."""
    if bounds is None and not is_of_counts:
        return UNBOUNDED
    lows, highs = map(_on_the_host, _pair(bounds), UNBOUNDED)
    low, high, largest = (
        float(np.min(lows)),
        float(np.max(highs)),
        float(namespace(y).finfo(y.dtype).max),
    )
    named = "bounds" if has_maps(bounds) else f"bounds {bounds!r}"
    if low > high or float(np.max(lows)) > largest or float(np.min(highs)) < -largest:
        raise ValueError(f"{named} hold no value of dtype {y.dtype}")
    if is_of_counts and (high <= 0 or np.min(highs) < 0):
        raise ValueError(f"{named} hold no positive value, which counts need")
    if is_complex and (has_maps(bounds) or low >= -largest or high <= largest):
        raise ValueError("bounds are for real images, but y is complex and its operator is not")
    low = max(low, 0.0) if is_of_counts else low
    return low if low >= -largest else -math.inf, high if high <= largest else math.inf


def maps_of(bounds: Any, like: Array, layout: Layout) -> tuple[Array, Array] | None:
    """Return bounds of which one is a map, laid out and placed as a solver's image."""
    if not has_maps(bounds):
        return None
    shape, largest = (
        layout.shape_of_one(layout.outward(like)),
        float(namespace(like).finfo(like.dtype).max),
    )
    lows, highs = (
        layout.spread(
            np.asarray(np.clip(np.asarray(one, float), -largest, largest)), shape, "bounds"
        )
        for one in map(_on_the_host, _pair(bounds), UNBOUNDED)
    )
    if count := np.count_nonzero(lows > highs):
        raise ValueError(f"bounds hold no value at {count:,} pixels, where low is above high")
    low, high = (
        to_device_of(np.array(layout.inward(one), order="C"), like) for one in (lows, highs)
    )
    return low, high


def clipped(x: Array, bounds: Any, layout: Layout) -> Array:
    """Return the caller's real image within the caller's bounds."""
    x = clip(x, *checked_bounds(bounds, x))
    if not has_maps(bounds):
        return x
    layout = replace(layout, channel_axis=checks.channel_index(layout.channel_axis, x.ndim))
    z = layout.inward(x)
    return layout.outward(between(z, *maps_of(bounds, z, layout) or ()))
