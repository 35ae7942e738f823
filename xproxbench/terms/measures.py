"""The sums that stopping rules and step rules need. Each stays on the device."""

import math

from ..backend.arrays import Array, clip, namespace, total
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Total
from ..kernels.stencils import Stencil, each_block, each_value
from ..prox.norms import block_norms, dual_ball_projection
from .least_squares import LeastSquares
from .penalty import Penalty


@kernel("measures.h")
def moments(stencil: Stencil, x: Pixels) -> tuple[Total, Total]:
    return total(x), total(x * x)


@kernel("measures.h")
def norm_gap(stencil: Stencil, x: Pixels, v: Blocks, weight: Scalar, *, p: float) -> Total:
    blocks = stencil.forward(x)
    return total(weight * block_norms(blocks, p) - namespace(x).sum(blocks * v, axis=0))


@kernel("measures.h")
def denoising_gap(
    stencil: Stencil, x: Pixels, v: Blocks, y: Pixels, low: Scalar, high: Scalar
) -> tuple[Total, Total]:
    """Return the data term's share of the gap, and ‖x − x(v)‖² for the image that v implies."""
    free = y - stencil.adjoint(v)
    implied = clip(free, low, high)
    apart = x - implied
    return 0.5 * total(apart * ((x - free) + (implied - free))), total(apart * apart)


def spread_and_length(x: Array, offset: float = 0.0) -> tuple[Array, Array]:
    """Return the distance of `x` from its mean, and ‖x + offset‖."""
    return from_moments(*moments(each_value(x), x), math.prod(x.shape), offset)


def from_moments(first: Array, second: Array, count: int, offset: float) -> tuple[Array, Array]:
    xp = namespace(first)
    variation = xp.maximum(second - first * first / count, 0.0)
    return xp.sqrt(variation), xp.sqrt(variation + count * (first / count + offset) ** 2)


def feasible(data: LeastSquares, penalty: Penalty, x: Array, v: Array) -> tuple[Array, Array]:
    """Return the nearest pair that has a gap: relaxation and M+LFBF leave the sets."""
    v = dual_ball_projection(each_block(v), v, penalty.weight, p=penalty.analysis.p)
    return clip(x, *data.bounds), v


def duality_gap(data: LeastSquares, penalty: Penalty, x: Array, v: Array) -> tuple[Array, Array]:
    """Return a denoising problem's gap, and the bound that it gives on ‖x − x*‖."""
    stencil, p, (x, v) = penalty.analysis.stencil, penalty.analysis.p, feasible(data, penalty, x, v)
    data_gap, apart_squared = denoising_gap(stencil, x, v, data.y, *data.bounds)
    return gap_and_bound(data_gap + norm_gap(stencil, x, v, penalty.weight, p=p), apart_squared)


def gap_and_bound(gap: Array, apart_squared: Array) -> tuple[Array, Array]:
    """Strong convexity gives ‖x − x*‖² + ‖x(v) − x*‖² ≤ 2 gap.

    That confines x* to a ball around the midpoint of x and x(v). The gap is a sum of terms that
    are each at least zero, so float32 does not lose it to cancellation.
    """
    xp = namespace(gap)
    gap = xp.maximum(gap, 0.0)
    return gap, xp.sqrt(apart_squared) / 2 + xp.sqrt(xp.maximum(gap - apart_squared / 4, 0.0))
