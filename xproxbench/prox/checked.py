"""The public proximity operators: they check their arguments, then call a kernel.

`check_finite=False` skips the search for NaN, which makes the host wait for the device. It
also skips the rescaling that keeps the squares of very large or very small values in range.
"""

import math

from ..backend import checks
from ..backend.arrays import Array, namespace, safe_unit, total
from ..kernels.stencils import each_block
from .ball import block_profile, newton_threshold, sorted_threshold
from .epigraph import epigraph_projection, halfspace_shift
from .norms import block_shrinkage, dual_ball_projection


def _unit(check_finite: bool, **arrays: Array) -> float:
    if not check_finite:
        return 1.0
    return safe_unit(max(checks.finite_peak(array, name) for name, array in arrays.items()))


def _down(x: Array, unit: float) -> Array:
    return x if unit == 1 else x / unit


def _up(x: Array, unit: float) -> Array:
    return x if unit == 1 else x * unit


def _level(value: float, name: str, unit: float, like: Array) -> float:
    """Return a threshold or a radius in `unit`, kept finite in the dtype of `like`."""
    return min(checks.nonnegative(value, name) / unit, float(namespace(like).finfo(like.dtype).max))


def block_soft_threshold(
    y: Array, threshold: float, p: float = 2, *, check_finite: bool = True
) -> Array:
    """Return argmin ½‖x − y‖² + threshold · Σᵢ ‖xᵢ‖ₚ, over the blocks xᵢ along axis 0.

    For p = 2 that is max(0, 1 − threshold/‖yᵢ‖) yᵢ. With p = 1 it thresholds each entry.

    >>> block_soft_threshold([3.0, 4.0], 2.5)
    array([1.5, 2. ])
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    unit = _unit(check_finite, y=y)
    level = _level(threshold, "threshold", unit, y)
    return _up(block_shrinkage(each_block(y), _down(y, unit), level, p=p), unit)


def project_dual_ball(y: Array, radius: float, p: float = 2, *, check_finite: bool = True) -> Array:
    """Project each block along axis 0 on {‖·‖_q ≤ radius}, where 1/p + 1/q = 1.

    This is the prox of the conjugate of radius · Σᵢ ‖xᵢ‖ₚ.

    >>> project_dual_ball([3.0, -1.0], 1, p=math.inf)
    array([1., 0.])
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    unit = _unit(check_finite, y=y)
    level = _level(radius, "radius", unit, y)
    return _up(dual_ball_projection(each_block(y), _down(y, unit), level, p=p), unit)


def project_epigraph(
    y: Array, zeta: Array, p: float = 2, *, check_finite: bool = True
) -> tuple[Array, Array]:
    """Project each pair (yᵢ, ζᵢ) on {‖yᵢ‖ₚ ≤ ζᵢ}, for the blocks yᵢ along axis 0.

    `zeta` has the shape of `y` without axis 0, or is one number. For p = 2 the new height is
    θ = max(0, ζ, (‖y‖ + ζ)/2), and y is scaled to a norm of at most θ (Proposition 3.1). For
    p = ∞, θ = max(0, ζ, maxₖ (ζ + sₖ)/(k + 1)), with sₖ the sum of the k largest magnitudes,
    and y is clipped to ±θ (Proposition 3.2).

    >>> project_epigraph([[6.0], [8.0]], [0.0])
    (array([[3.],
           [4.]]), array([5.]))
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    xp, stencil = namespace(y), each_block(y)
    if isinstance(zeta, int | float):
        zeta = xp.asarray(checks.number(zeta, "zeta"), dtype=y.dtype, device=y.device)
    zeta = checks.real_array(zeta, "zeta", min_ndim=0)
    checks.same_place(zeta, "zeta", y, "y")
    if zeta.shape not in ((), stencil.site_shape):
        raise ValueError(
            f"zeta must have shape {stencil.site_shape}, one height for each block of y, "
            f"got {zeta.shape}"
        )
    zeta = xp.astype(zeta, y.dtype, copy=False)
    unit = _unit(check_finite, y=y, zeta=zeta)
    if zeta.shape != stencil.site_shape:
        zeta = xp.broadcast_to(zeta, stencil.site_shape)
    blocks, heights = epigraph_projection(stencil, _down(y, unit), _down(zeta, unit), p=p)
    return _up(blocks, unit), xp.asarray(_up(heights, unit))


def project_halfspace(zeta: Array, bound: float, *, check_finite: bool = True) -> Array:
    """Project on {Σ ζᵢ ≤ bound}, by lowering every entry alike (Proposition 2.1).

    >>> project_halfspace([1.0, 5.0], 2)
    array([-1.,  3.])
    """
    zeta, bound = checks.real_array(zeta, "zeta"), checks.number(bound, "bound")
    if check_finite:
        checks.finite_peak(zeta, "zeta")
    shift = halfspace_shift(total(zeta), bound, math.prod(zeta.shape))
    return zeta - namespace(zeta).astype(shift, zeta.dtype)


def project_l1p_ball(
    y: Array, radius: float, p: float = 2, *, method: str = "direct", check_finite: bool = True
) -> Array:
    """Project on {Σᵢ ‖yᵢ‖ₚ ≤ radius}, for the blocks yᵢ along axis 0.

    Both methods are exact. `"direct"` finds the threshold by Newton's method, and
    `"direct-sort"` by sorting.

    >>> project_l1p_ball([[3.0, 0.0], [4.0, 1.0]], 2.5)
    array([[1.5, 0. ],
           [2. , 0. ]])
    """
    y, p = checks.real_array(y, "y"), checks.norm_order(p)
    checks.one_of(method, "method", ("direct", "direct-sort"))
    unit = _unit(check_finite, y=y)
    radius = _level(radius, "radius", unit, y)
    if radius == 0:
        return namespace(y).zeros_like(y)
    stencil, y = each_block(y), _down(y, unit)
    profile = block_profile(stencil, y, None, 1.0, p=p)
    if method == "direct":
        threshold = newton_threshold(profile, radius, p, guess=0.0)
    else:
        threshold = sorted_threshold(profile, radius, p)
    return _up(block_shrinkage(stencil, y, threshold, p=p), unit)
