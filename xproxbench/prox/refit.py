"""The refitting penalties of Deledalle, Papadakis, Salmon and Vaiter, and their Table 2.

A block z is compared with its *guide*, the biased solution's block, of length r and direction u.
Its *deviation* d is what lies off the line of u (orientation), or off the ray (direction):

    hard        HO, HD   0 if d = 0, and otherwise infinite
    quadratic   QO, QD   weight/(2 r) · ‖d‖²; (12) and (13) print r² for r
    soft        SO       weight · ‖d‖
                SD       weight · (‖z‖ − ⟨z, u⟩)

Where the guide is zero, z must be zero too, and the conjugate's prox is the identity.
"""

from typing import NamedTuple

from ..backend.arrays import Array, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Scalar, Sites
from ..kernels.stencils import Stencil
from .norms import at_least, block_norms, onto_dual_ball

HARD, QUADRATIC = ("ho", "hd"), ("qo", "qd")
PENALTIES = (*HARD, *QUADRATIC, "so", "sd")


class Guide(NamedTuple):
    direction: Array
    #: Zero off the support.
    length: Array


def guide_of(blocks: Array) -> Guide:
    length = block_norms(blocks, 2)
    return Guide(blocks / at_least(length, 0.0), length)


def _free_length(z: Array, direction: Array, penalty: str) -> Array:
    """Return how much of z lies along the guide at no cost."""
    xp = namespace(z)
    along = xp.sum(z * direction, axis=0)
    return xp.maximum(along, 0.0) if penalty.endswith("d") else along


def _deviation(z: Array, direction: Array, penalty: str) -> Array:
    return z - _free_length(z, direction, penalty) * direction


def refit_prox(w: Array, guide: Guide, sigma: Array | float, weight: float, penalty: str) -> Array:
    """Return the prox of σ times the penalty's conjugate."""
    if penalty == "sd":
        centre = weight * guide.direction
        on_support = onto_dual_ball(w + centre, weight, 2) - centre
    else:
        on_support = _deviation(w, guide.direction, penalty)
    if penalty == "so":
        on_support = onto_dual_ball(on_support, weight, 2)
    elif penalty in QUADRATIC:
        on_support = on_support * (weight / at_least(weight + sigma * guide.length, 0.0))
    return namespace(w).where(guide.length > 0, on_support, w)


@kernel("refit_penalties.h")
def refit_conjugate_prox(
    stencil: Stencil, v: Blocks, guide: Blocks, sigma: Scalar, weight: Scalar, *, penalty: str
) -> Blocks:
    return refit_prox(v, guide_of(guide), sigma, weight, penalty)


@kernel("refit_penalties.h")
def refit_value(
    stencil: Stencil,
    z: Blocks,
    guide: Blocks,
    weight: Scalar,
    slack: Scalar,
    outside: Scalar,
    *,
    penalty: str,
) -> Sites:
    """Return each block's penalty, or `outside` where that is infinite beyond rounding."""
    xp, (direction, reach), length = namespace(z), guide_of(guide), block_norms(z, 2)
    zero, on_support = xp.zeros_like(length), reach > 0
    if penalty == "sd":
        value = weight * xp.maximum(length - xp.sum(z * direction, axis=0), 0.0)
    else:
        apart = block_norms(_deviation(z, direction, penalty), 2)
        if penalty in HARD:
            value = xp.where(apart > slack * (length + reach), outside, zero)
        elif penalty in QUADRATIC:
            value = weight * apart * (apart / xp.where(on_support, 2 * reach, 1.0))
        else:
            value = weight * apart
    return xp.where(on_support, value, xp.where(length > 0, outside, zero))


@kernel("refit_penalties.h")
def refit_conjugate(
    stencil: Stencil,
    v: Blocks,
    guide: Blocks,
    weight: Scalar,
    slack: Scalar,
    outside: Scalar,
    *,
    penalty: str,
) -> Sites:
    """Return each block's conjugate, or `outside` where that is infinite beyond rounding."""
    xp, (direction, reach), length = namespace(v), guide_of(guide), block_norms(v, 2)
    if penalty == "sd":
        excess = block_norms(v + weight * direction, 2) - weight
    else:
        excess = xp.abs(_free_length(v, direction, penalty))
    if penalty == "so":
        excess = xp.maximum(excess, length - weight)
    quadratic = penalty in QUADRATIC
    inside = reach * length * (length / (2 * weight)) if quadratic else xp.zeros_like(length)
    return xp.where(reach > 0, xp.where(excess > slack * (length + weight), outside, inside), 0.0)
