"""The per-pixel steps for a mixture of generalised Gaussians, with a Potts prior on its labels.

Region k has the density exp(−(C(x) / exp(βₖ))^pₖ), with C as in generalised_gaussian.py. `members`
has a plane for each region, which is 1 at its pixels.
"""

from typing import Annotated, TypeAlias

from ..backend.arrays import Array, along, at, namespace, total, zeros
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels, Role, Scalar, Sites, Total
from ..kernels.stencils import Differences, Stencil
from .generalised_gaussian import bounded_exp

#: Rows of each region's p, its β, and the logarithm of the factor that normalises its density.
Tissues: TypeAlias = Annotated[Array, Role(lambda s, _: (3, *(s.channels or (1,))), is_copied=True)]


def _around(stencil: Differences, planes: Array) -> Array:
    """Return the sum of each value's nearest neighbours, with the stencil's factors."""
    sums = zeros(planes.shape, planes)
    for axis in range(stencil.axes):
        earlier, later = (along(1 + axis, cut) for cut in (slice(-1), slice(1, None)))
        sums = at(sums, later).add(stencil.scaled(planes[earlier], axis))
        sums = at(sums, earlier).add(stencil.scaled(planes[later], axis))
    return sums


@kernel("mixture.h")
def relabelled(
    stencil: Differences,
    members: Pixels,
    magnitudes: Sites,
    chances: Sites,
    colours: Sites,
    tissues: Tissues,
    turn: Scalar,
    granularity: Scalar,
) -> tuple[Pixels, Sites, Sites]:
    """Draw the labels of the pixels whose colour has its turn, from uniform `chances`.

    Return the members, and each pixel's p and β.
    """
    xp, planes = namespace(members), (-1, *stencil.site_shape)
    old = xp.reshape(members, planes)
    shape, scale, factor = xp.unstack(xp.reshape(tissues, (3, -1, *[1] * stencil.axes)))
    odds = factor - bounded_exp(shape * (magnitudes - scale)) + granularity * _around(stencil, old)
    sums = xp.cumulative_sum(xp.exp(xp.maximum(odds - xp.max(odds, axis=0), -60.0)), axis=0)
    is_reached = xp.astype(chances * sums[-1, ...] < sums[:-1, ...], old.dtype)
    ones = xp.ones_like(old[:1, ...])
    drawn = xp.concat([is_reached, ones]) - xp.concat([0 * ones, is_reached])
    new = xp.where(colours == turn, drawn, old)
    return xp.reshape(new, members.shape), xp.sum(new * shape, axis=0), xp.sum(new * scale, axis=0)


@kernel("mixture.h")
def region_sums(
    stencil: Stencil, is_member: Pixels, magnitudes: Pixels, a: Scalar, b: Scalar, mean: Scalar
) -> tuple[Total, Total, Total]:
    """Return a region's count of pixels, and its sums of (C / exp(mean)) to the powers a and b."""
    first, second = (total(is_member * bounded_exp(p * (magnitudes - mean))) for p in (a, b))
    return total(is_member), first, second


@kernel("mixture.h")
def prior_pull(
    stencil: Stencil, x: Pixels, force: Pixels, shape: Pixels, scale: Pixels, weight: Scalar
) -> tuple[Pixels, Total]:
    """Return weight · force plus the gradient of the prior's energy, and that energy."""
    square = x * x + 1
    energy = bounded_exp(shape * (0.5 * namespace(x).log(square) - scale))
    return weight * force + shape * energy * x / square, total(energy)
