"""The public proximity operators of powers, distances and hinges.

They have no kernels, and compute in float64 where the device has it.
"""

from collections.abc import Callable

from ..backend import checks
from ..backend.arrays import Array, namespace, widest_float
from ..backend.boundary import any_array
from ..backend.zero_copy import call_users
from .arguments import as_array, beside, epigraph_variables, shaped, unit_for
from .norms import at_least, block_norms
from .power import onto_power_epigraph, shrunk_by_power
from .weighted import hinges_prox


def _exponent(beta: float) -> float:
    beta = checks.number(beta, "beta")
    if beta < 1:
        raise ValueError(f"beta must be at least 1, for the power to be convex, got {beta}")
    return beta


def _wide(x: Array) -> Array:
    return namespace(x).astype(x, widest_float(x), copy=False)


def _like(x: Array, y: Array) -> Array:
    return as_array(namespace(y).astype(x, y.dtype, copy=False))


@any_array("y")
def prox_power(y: Array, tau: float, beta: float, *, check_finite: bool = True) -> Array:
    r"""Return the prox of a power, for any β ≥ 1 (Example 2.3).

    .. math:: \mathrm{argmin}_x \, \frac12 \|x - y\|^2 + \tau \sum_i |x_i|^\beta

    >>> prox_power([4.0, -14.0], 1, 3).round(12)
    array([ 1., -2.])
    """
    y = checks.real_array(y, "y", min_ndim=0)
    tau, beta, xp = checks.nonnegative(tau, "tau"), _exponent(beta), namespace(y)
    unit_for(check_finite, y=y)
    return _like(xp.sign(_wide(y)) * shrunk_by_power(xp.abs(_wide(y)), tau, beta), y)


@any_array("y")
def project_power_epigraph(
    y: Array, zeta: Array, tau: float, beta: float, *, check_finite: bool = True
) -> tuple[Array, Array]:
    r"""Project each pair of entries on the epigraph of a power (Propositions 2.4 and 2.5).

    .. math:: \tau |y_i|^\beta \le \zeta_i

    >>> [part.round(12) for part in project_power_epigraph([3.0], [0.0], 1, 2)]
    [array([1.]), array([1.])]
    """
    y = checks.real_array(y, "y", min_ndim=0)
    tau, beta, xp = checks.positive(tau, "tau"), _exponent(beta), namespace(y)
    zeta = shaped(zeta, "zeta", y, tuple(y.shape), "one height for each entry of y")
    unit_for(check_finite, y=y, zeta=zeta)
    size, level = onto_power_epigraph(xp.abs(_wide(y)), _wide(zeta), tau, beta)
    return _like(xp.sign(_wide(y)) * size, y), _like(level, y)


@any_array("y")
def project_distance_epigraph(
    y: Array,
    zeta: Array,
    project: Callable[[Array], Array],
    tau: float = 1,
    beta: float = 1,
    *,
    check_finite: bool = True,
) -> tuple[Array, Array]:
    r"""Project each block along axis 0, with its ζ, on the epigraph of a power of a distance.

    .. math:: \tau \, d(y_i, C)^\beta \le \zeta_i \qquad \text{(Proposition 2.6)}

    `project(y)` projects each block on the convex set C. If it returns a fixed z, this is the
    epigraph of τ‖· − z‖ (Corollary 2.7).

    >>> project_distance_epigraph([[7.0], [8.0]], 0, lambda y: y.clip(0, [[1], [0]]))
    (array([[4.],
           [4.]]), array([5.]))
    """
    y = checks.real_array(y, "y")
    tau, beta, zeta = checks.positive(tau, "tau"), _exponent(beta), epigraph_variables(zeta, y)
    checks.function(project, "project")
    unit_for(check_finite, y=y, zeta=zeta)
    nearest = shaped(call_users(project, y), "project(y)", y, tuple(y.shape), "that of y")
    unit = unit_for(check_finite, **{"y": y, "project(y)": nearest})
    away = _wide(y) - _wide(nearest)
    distance = unit * block_norms(away / unit, 2)
    reach, level = onto_power_epigraph(distance, _wide(zeta), tau, beta)
    moved = _wide(nearest) + away * (reach / at_least(distance, 0.0))
    return _like(namespace(y).where(reach < distance, moved, _wide(y)), y), _like(level, y)


@any_array("y")
def prox_squared_hinges(y: Array, tau: Array, nu: Array, *, check_finite: bool = True) -> Array:
    r"""Return, for each entry, the prox of a sum of squared hinges (Proposition 2.8).

    .. math:: \mathrm{argmin}_x \, \frac12 (x - y)^2 + \frac12 \sum_m \max(0, \tau_m (\nu_m - x))^2

    `tau` and `nu` have shape `(M,)`, or `(M, *y.shape)` to vary by entry. Their order is free.

    >>> prox_squared_hinges([-2.0, 0.5, 5.0], tau=[1.0, -1.0], nu=[0.0, 1.0])
    array([-1. ,  0.5,  3. ])
    """
    y = checks.real_array(y, "y", min_ndim=0)
    xp, given = namespace(y), {"tau": beside(tau, "tau", y), "nu": beside(nu, "nu", y)}
    count = given["nu"].shape[:1] or (1,)
    hinges = []
    for name, values in given.items():
        if values.shape not in (count, (*count, *y.shape)):
            raise ValueError(
                f"{name} must have shape {count} or {(*count, *y.shape)}, got {values.shape}"
            )
        spread = xp.reshape(values, values.shape + (1,) * (y.ndim + 1 - values.ndim))
        hinges.append(xp.broadcast_to(_wide(spread), (*count, *y.shape)))
    unit_for(check_finite, y=y, **given)
    return _like(hinges_prox(_wide(y), *hinges), y)
