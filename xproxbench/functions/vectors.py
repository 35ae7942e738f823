"""Sums of whole arrays, each in one pass. Totals stay on the device."""

import math
from typing import Any

from ..backend.arrays import Array, namespace
from ..backend.gradients import detached, is_tracked
from ..backend.scalars import read
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar, Total
from ..kernels.stencils import Stencil, each_value
from ..prox.norms import squared_distance


@kernel("vectors.h", at_site=("x", "y", "z"))
def scaled_sum(
    stencil: Stencil, x: Pixels, y: Pixels, z: Pixels | None, a: Scalar, b: Scalar
) -> Pixels:
    return x + (a * y if z is None else a * y + b * z)


@kernel("vectors.h")
def scaled_sum_and_move(
    stencil: Stencil, x: Pixels, y: Pixels, z: Pixels | None, last: Pixels, a: Scalar, b: Scalar
) -> tuple[Pixels, Total]:
    """Return x + a y + b z, and its squared distance from `last`."""
    result = scaled_sum.definition(stencil, x, y, z, a, b)
    return result, squared_distance.definition(stencil, result, last)


@kernel("vectors.h")
def power_sums(stencil: Stencil, x: Pixels) -> tuple[Total, Total]:
    return stencil.total(x), stencil.total(x * x)


@kernel("vectors.h")
def power_sums_and_move(stencil: Stencil, x: Pixels, last: Pixels) -> tuple[Total, Total, Total]:
    move = x - last
    return *power_sums.definition(stencil, x), stencil.total(move * move)


def moments(x: Array, last: Array = None, batch: Stencil | None = None) -> tuple[Array, ...]:
    """Return Σx and Σx², and then ‖x − last‖² if there is a `last`, for each image of a `batch`."""
    stencil = batch or each_value(x)
    return power_sums(stencil, x) if last is None else power_sums_and_move(stencil, x, last)


def from_moments(first: float, second: float, count: int, offset: float) -> tuple[float, float]:
    """Return the distance of x from its mean, and ‖x + offset‖, given Σx and Σx²."""
    variation, mean = max(second - first * first / count, 0.0), first / count + offset
    return math.sqrt(variation), math.sqrt(variation + count * mean * mean)


def spread_and_length(x: Array) -> tuple[float, float]:
    """Return the distance of `x` from its mean, and ‖x‖. This reads the device."""
    first, second = read(*moments(x))
    return from_moments(first, second, math.prod(x.shape), 0.0)


def scale_of(x: Array) -> Any:
    """Return its distance from its mean, or if it is flat its length, or else 1.

    This reads the device. It is an array only where a gradient follows it.
    """
    spread, length = spread_and_length(detached(x))
    if spread <= 1e-6 * length:
        return length or 1.0
    xp = namespace(x)
    return xp.sqrt(square(x - xp.mean(x))) if is_tracked(x) else spread


def square(x: Array, other: Array | None = None) -> Array:
    """Return ‖x − other‖², or ‖x‖²."""
    return squared_distance(each_value(x), x, other)


def linear_combination(
    x: Array, a: Array | float, y: Array, b: Array | float = 0.0, z: Array = None
) -> Array:
    """Return x + a y + b z."""
    return scaled_sum(each_value(x), x, y, z, a, b)
