"""Block norms, their proximity operators, and the balls of their duals."""

import math

from array_api_compat import device

from ..backend.arrays import Array, namespace, smallest_normal, total
from ..backend.gradients import is_tracked
from ..kernels.dispatch import kernel
from ..kernels.groups import by_part
from ..kernels.signature import Blocks, Pixels, Scalar, Total
from ..kernels.stencils import LONGEST_BLOCK, Stencil, each_value

# Sorting along a short axis is slow in NumPy and CuPy; a network of whole-array steps is not.
_LONGEST_NETWORK = 16
# Past this length, Python does not loop over the entries of a block.
LONGEST_LOOP = 48


@kernel("measures.h")
def squared_distance(stencil: Stencil, x: Pixels, other: Pixels | None) -> Total:
    difference = x if other is None else x - other
    return total(difference * difference)


@kernel("measures.h")
def value_sum(stencil: Stencil, x: Pixels) -> Total:
    return total(x)


def block_norms(blocks: Array, p: float) -> Array:
    xp = namespace(blocks)
    if p == 2 and blocks.ndim == 1 and blocks.shape[0] > LONGEST_BLOCK:  # one long block
        square = squared_distance(each_value(blocks), blocks, None)
        return xp.astype(xp.sqrt(square), blocks.dtype)
    if p == 2:
        return xp.sqrt(xp.sum(blocks * blocks, axis=0))
    return (xp.sum if p == 1 else xp.max)(xp.abs(blocks), axis=0)


def at_least(values: Array, floor: Array | float) -> Array:
    """Return max(values, floor), kept above zero so that it can divide."""
    xp, tiny = namespace(values), smallest_normal(values)
    if is_tracked(values) or is_tracked(floor):  # the derivative divides by its square
        tiny = 2 * math.sqrt(tiny)
    return xp.maximum(values, max(floor, tiny) if isinstance(floor, float) else floor + tiny)


def clamp(blocks: Array, level: Array | float) -> Array:
    xp = namespace(blocks)
    if is_tracked(blocks):  # where both are zero, `minimum` would let a share of the gradient by
        return xp.where(xp.abs(blocks) < level, blocks, xp.sign(blocks) * level)
    return xp.minimum(xp.maximum(blocks, -level), level)


def largest_sums(blocks: Array) -> Array:
    """Return, at index k of each block, the sum of its k + 1 largest magnitudes."""
    xp, length = namespace(blocks), blocks.shape[0]
    magnitudes = xp.abs(blocks)
    if length > _LONGEST_NETWORK:
        return xp.cumulative_sum(-xp.sort(-magnitudes, axis=0, stable=False), axis=0)
    rows = list(xp.unstack(magnitudes))
    for sweep in range(length):
        for k in range(sweep % 2, length - 1, 2):
            rows[k : k + 2] = xp.maximum(rows[k], rows[k + 1]), xp.minimum(rows[k], rows[k + 1])
    for k in range(1, length):
        rows[k] = rows[k - 1] + rows[k]
    return xp.stack(rows)


def ranks(blocks: Array) -> Array:
    """Return 1, 2, ... along axis 0, ready to broadcast against `blocks`."""
    xp, length = namespace(blocks), blocks.shape[0]
    counts = xp.arange(1, length + 1, dtype=blocks.dtype, device=device(blocks))
    return xp.reshape(counts, (length,) + (1,) * (blocks.ndim - 1))


def highest_mean(sums: Array, shift: Array | float, extra: int) -> Array:
    """Return the largest of 0 and every (sums[k] + shift) / (k + 1 + extra)."""
    xp = namespace(sums)
    if sums.shape[0] > LONGEST_LOOP:
        return xp.maximum(xp.max((sums + shift) / (ranks(sums) + extra), axis=0), 0.0)
    highest: Array = 0.0
    for k in range(sums.shape[0]):
        highest = xp.maximum((sums[k, ...] + shift) * (1 / (k + 1 + extra)), highest)
    return highest


def onto_dual_ball(blocks: Array, radius: Array | float, p: float) -> Array:
    """Project each block on the ball of the norm that is dual to ℓp."""
    if p == 2:
        return blocks * (radius / at_least(block_norms(blocks, 2), radius))
    if math.isinf(p):
        return blocks - clamp(blocks, highest_mean(largest_sums(blocks), -radius, 0))
    return clamp(blocks, radius)


@kernel("prox.h")
def dual_ball_projection(stencil: Stencil, y: Blocks, radius: Scalar, *, p: float) -> Blocks:
    return by_part(stencil, lambda part: onto_dual_ball(part, radius, p), y)


@kernel("prox.h")
def block_shrinkage(stencil: Stencil, y: Blocks, threshold: Scalar, *, p: float) -> Blocks:
    return y - onto_dual_ball(y, threshold, p)
