"""The public projections on half-spaces."""

from ..backend import checks
from ..backend.arrays import Array, namespace, total, widest_float
from ..backend.boundary import any_array
from .arguments import shaped, unit_for
from .epigraph import halfspace_shift


@any_array("y")
def project_halfspace(
    y: Array, bound: float, *, normal: Array = None, check_finite: bool = True
) -> Array:
    r"""Project on a half-space (Proposition 2.1). The default normal is all ones.

    .. math:: \langle \mathrm{normal}, y \rangle \le \mathrm{bound}

    >>> project_halfspace([1.0, 5.0], 2)
    array([-1.,  3.])
    """
    y, bound = checks.real_array(y, "y"), checks.number(bound, "bound")
    xp = namespace(y)
    unit_for(check_finite, y=y)
    if normal is None:
        return y - halfspace_shift(y, bound)
    normal = _direction(normal, "normal", y, check_finite)
    if check_finite and not bool(xp.any(normal != 0)):
        raise ValueError("normal is zero everywhere")
    return _step_back(y, normal, total(normal * xp.astype(y, normal.dtype)) - bound)


@any_array("y")
def project_subgradient(
    y: Array, bound: float, value: Array, subgradient: Array, *, check_finite: bool = True
) -> Array:
    """Take the subgradient projection towards {φ ≤ bound} (Proposition 2.2).

    `value` is φ(y), and `subgradient` is one of φ at y. The result is the projection on the
    half-space where φ's tangent is at most `bound`, so it may still lie outside the set.

    >>> project_subgradient([3.0, -1.0], 2, value=4, subgradient=[1.0, -1.0])  # φ is the ℓ1 norm
    array([2., 0.])
    """
    y, bound = checks.real_array(y, "y"), checks.number(bound, "bound")
    xp, direction = namespace(y), _direction(subgradient, "subgradient", y, check_finite)
    value = shaped(value, "value", direction, (), "a single number")
    unit_for(check_finite, y=y, value=value)
    if check_finite and bool(value > bound) and not bool(xp.any(direction != 0)):
        raise ValueError(
            "subgradient is zero, so value is the minimum of φ, and bound cannot be reached"
        )
    return _step_back(y, direction, value - bound)


def _direction(values: Array, name: str, y: Array, check_finite: bool) -> Array:
    direction = shaped(values, name, y, tuple(y.shape), "that of y")
    unit_for(check_finite, **{name: direction})
    return namespace(y).astype(direction, widest_float(y))


def _step_back(y: Array, direction: Array, excess: Array) -> Array:
    """Move against `direction`, until the inner product with it has lost `excess`."""
    xp = namespace(y)
    largest = xp.max(xp.abs(direction))
    largest = xp.where(largest > 0, largest, 1.0)
    direction = direction / largest
    step = xp.maximum(excess, 0.0) / largest / xp.maximum(total(direction * direction), 1.0)
    return y - xp.astype(step * direction, y.dtype)
