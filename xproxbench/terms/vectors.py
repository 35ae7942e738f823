"""Sums of whole arrays, each in one pass. Totals stay on the device."""

from ..backend.arrays import Array, total
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Scalar, Total
from ..kernels.stencils import Stencil, each_value
from ..prox.norms import squared_distance


@kernel("vectors.h")
def linear_combination(
    stencil: Stencil, x: Pixels, y: Pixels, z: Pixels | None, a: Scalar, b: Scalar
) -> Pixels:
    return x + (a * y if z is None else a * y + b * z)


@kernel("vectors.h")
def linear_combination_and_move(
    stencil: Stencil, x: Pixels, y: Pixels, z: Pixels | None, last: Pixels, a: Scalar, b: Scalar
) -> tuple[Pixels, Total]:
    """Return x + a y + b z, and its squared distance from `last`."""
    result = linear_combination.definition(stencil, x, y, z, a, b)
    return result, squared_distance.definition(stencil, result, last)


@kernel("vectors.h")
def power_sums(stencil: Stencil, x: Pixels) -> tuple[Total, Total]:
    return total(x), total(x * x)


@kernel("vectors.h")
def power_sums_and_move(stencil: Stencil, x: Pixels, last: Pixels) -> tuple[Total, Total, Total]:
    return *power_sums.definition(stencil, x), squared_distance.definition(stencil, x, last)


def moments(x: Array) -> tuple[Array, Array]:
    """Return Σx and Σx²."""
    return power_sums(each_value(x), x)


def moments_and_move(x: Array, last: Array) -> tuple[Array, Array, Array]:
    """Return Σx, Σx² and ‖x − last‖²."""
    return power_sums_and_move(each_value(x), x, last)


def square(x: Array, other: Array | None = None) -> Array:
    """Return ‖x − other‖², or ‖x‖²."""
    return squared_distance(each_value(x), x, other)


def combined(
    x: Array, a: Array | float, y: Array, b: Array | float = 0.0, z: Array = None
) -> Array:
    """Return x + a y + b z."""
    return linear_combination(each_value(x), x, y, z, a, b)
