"""The derivatives of the projections on dual balls. By Moreau's identity they give the proxes'."""

from ..backend.arrays import Array, namespace
from .norms import at_least, block_norms, highest_mean, largest_sums


def dual_ball_derivative(blocks: Array, tangents: Array, radius: Array | float, p: float) -> Array:
    """Return the derivative of `onto_dual_ball` at `blocks`, along `tangents`.

    For p = 2 it is the identity less (10) of Deledalle et al. (2012).
    """
    xp = namespace(blocks)
    if p == 1 or blocks.shape[0] == 1:
        return xp.where(xp.abs(blocks) > radius, 0.0, tangents)
    if p == 2:
        length = block_norms(blocks, 2)
        inverse = 1 / at_least(length, radius)
        direction = inverse * blocks
        across = tangents - xp.sum(direction * tangents, axis=0) * direction
        return xp.where(length > radius, (radius * inverse) * across, tangents)
    level = highest_mean(largest_sums(blocks), -radius, 0)
    signs = xp.where(xp.abs(blocks) > level, xp.sign(blocks), 0.0)
    rise = xp.sum(signs * tangents, axis=0) / xp.maximum(xp.sum(signs * signs, axis=0), 1.0)
    return xp.where(level > 0, signs * (signs * tangents - rise), tangents)
