"""Sums of whole arrays, each in one pass. Totals stay on the device."""

from ..backend.arrays import Array, namespace
from ..kernels.stencils import each_value
from ..prox.norms import squared_distance
from .forward_backward import adjoint_step


def square(x: Array, other: Array | None = None) -> Array:
    """Return ‖x − other‖², or ‖x‖²."""
    return squared_distance(each_value(x), x, other)


def distance(x: Array, other: Array | None = None) -> Array:
    return namespace(x).sqrt(square(x, other))


def combined(
    x: Array, a: Array | float, y: Array, b: Array | float = 0.0, z: Array = None
) -> Array:
    """Return x + a y + b z."""
    return adjoint_step(each_value(x), x, y, z, -a, -b)
