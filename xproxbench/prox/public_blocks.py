"""The public proximity operators of block norms: they check their arguments, then call a kernel.

`check_finite=False` skips the search for NaN, which makes the host wait for the device. It
also skips the rescaling that keeps the squares of very large or very small values in range.
"""

from ..backend import checks
from ..backend.arrays import Array, namespace
from ..backend.boundary import any_array
from ..backend.gradients import is_tracked
from ..kernels.stencils import each_block
from .arguments import as_array, beside, down, epigraph_variables, level, unit_for, up
from .ball import block_profile, newton_threshold, sorted_threshold
from .epigraph import epigraph_projection
from .norms import block_shrinkage, dual_ball_projection
from .weighted import weighted_epigraph_projection

# Their squares, times the data, must fit float32.
_WEIGHT_RANGE = 1e12


@any_array("y")
def block_soft_threshold(
    y: Array, threshold: float, p: float = 2, *, check_finite: bool = True
) -> Array:
    r"""Return the prox of the ℓ1,p norm, for the blocks xᵢ along axis 0.

    .. math:: \mathrm{argmin}_x \, \frac12 \|x - y\|^2 + \mathrm{threshold} \sum_i \|x_i\|_p

    For p = 2 that is max(0, 1 − threshold/‖yᵢ‖) yᵢ. With p = 1 it thresholds each entry.

    >>> block_soft_threshold([3.0, 4.0], 2.5)
    array([1.5, 2. ])
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    unit = unit_for(check_finite, y=y)
    threshold = level(threshold, "threshold", unit, y)
    return up(block_shrinkage(each_block(y), down(y, unit), threshold, p=p), unit)


@any_array("y")
def project_dual_ball(y: Array, radius: float, p: float = 2, *, check_finite: bool = True) -> Array:
    r"""Project each block along axis 0 on a ball of the dual norm.

    .. math:: \|y_i\|_q \le \mathrm{radius} \qquad 1/p + 1/q = 1

    This is the prox of the conjugate of radius · Σᵢ ‖xᵢ‖ₚ.

    >>> project_dual_ball([3.0, -1.0], 1, p=float("inf"))
    array([1., 0.])
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    unit = unit_for(check_finite, y=y)
    radius = level(radius, "radius", unit, y)
    return up(dual_ball_projection(each_block(y), down(y, unit), radius, p=p), unit)


@any_array("y")
def project_epigraph(
    y: Array, zeta: Array, p: float = 2, *, weights: Array = None, check_finite: bool = True
) -> tuple[Array, Array]:
    r"""Project each pair (yᵢ, ζᵢ) on the epigraph of a norm, for the blocks yᵢ along axis 0.

    .. math:: \|w_i \odot y_i\|_p \le \zeta_i

    `zeta` has the shape of `y` without axis 0, or is one number. Without weights, its new value for
    p = 2 (Proposition 3.1) and for p = ∞ (Proposition 3.2) is:

    .. math:: \theta = \max \left( 0, \zeta, \frac{\|y\| + \zeta}{2} \right) \qquad
       \theta = \max \left( 0, \zeta, \max_k \frac{\zeta + s_k}{k + 1} \right)

    Here sₖ is the sum of the k largest magnitudes. The block is then scaled to a norm of at most θ
    for p = 2, and clipped to ±θ for p = ∞.

    `weights` are positive, and 1 by default. They are one number, one for each block, or, unless
    p = 2, one for each entry. The paper's τ is w for p = 2, and 1/w for p = ∞.

    >>> project_epigraph([[6.0], [8.0]], [0.0])
    (array([[3.],
           [4.]]), array([5.]))
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    stencil, zeta = each_block(y), epigraph_variables(zeta, y)
    weights = None if weights is None else _checked_weights(weights, y, p, check_finite)
    unit = unit_for(check_finite, y=y, zeta=zeta)
    y, zeta = down(y, unit), down(zeta, unit)
    if weights is None:
        y, zeta = epigraph_projection(stencil, y, zeta, p=p)
    else:
        y, zeta = weighted_epigraph_projection(stencil, y, zeta, weights, p=p)
    return up(y, unit), as_array(up(zeta, unit))


def _checked_weights(weights: Array, y: Array, p: float, check_values: bool) -> Array:
    xp, weights = namespace(y), beside(weights, "weights", y)
    shapes = [tuple(y.shape[1:])] if p == 2 else [tuple(y.shape[1:]), tuple(y.shape)]
    if weights.shape not in ((), *shapes):
        raise ValueError(
            f"weights must have shape {' or '.join(map(str, shapes))} for p={p:g}, "
            f"got {weights.shape}"
        )
    if check_values and not bool(
        xp.all((weights >= 1 / _WEIGHT_RANGE) & (weights <= _WEIGHT_RANGE))
    ):
        raise ValueError(
            f"weights must be positive, from {1 / _WEIGHT_RANGE:g} to {_WEIGHT_RANGE:g}"
        )
    return xp.broadcast_to(weights, (1, *y.shape[1:]) if p == 2 else y.shape)


@any_array("y")
def project_l1p_ball(
    y: Array, radius: float, p: float = 2, *, method: str = "direct", check_finite: bool = True
) -> Array:
    r"""Project on an ℓ1,p ball, for the blocks yᵢ along axis 0.

    .. math:: \sum_i \|y_i\|_p \le \mathrm{radius}

    Both methods are exact. `"direct"` finds the threshold by Newton's method, and
    `"direct-sort"` by sorting.

    >>> project_l1p_ball([[3.0, 0.0], [4.0, 1.0]], 2.5)
    array([[1.5, 0. ],
           [2. , 0. ]])
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    checks.one_of(method, "method", ("direct", "direct-sort"))
    unit = unit_for(check_finite, y=y)
    radius = level(radius, "radius", unit, y)
    if isinstance(radius, float) and radius == 0:
        return 0 * y if is_tracked(y) else namespace(y).zeros_like(y)
    stencil, y = each_block(y), down(y, unit)
    profile = block_profile(stencil, y, None, 1.0, p=p)
    if method == "direct":
        threshold = newton_threshold(profile, radius, p, guess=0.0)
    else:
        threshold = sorted_threshold(profile, radius, p)
    return up(block_shrinkage(stencil, y, threshold, p=p), unit)
