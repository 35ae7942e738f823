"""The sums that stopping rules and step rules need. Each stays on the device until it is read."""

import math

from ..backend.arrays import Array, clip, namespace, total
from ..backend.scalars import read
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Total
from ..kernels.stencils import Stencil, each_block
from ..prox.norms import block_norms, dual_ball_projection
from .least_squares import LeastSquares
from .penalty import Penalty
from .vectors import moments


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


def spread_and_length(x: Array) -> tuple[float, float]:
    """Return the distance of `x` from its mean, and ‖x‖. This reads the device."""
    first, second = read(*moments(x))
    return from_moments(first, second, math.prod(x.shape), 0.0)


def from_moments(first: float, second: float, count: int, offset: float) -> tuple[float, float]:
    """Return the distance of x from its mean, and ‖x + offset‖, given Σx and Σx²."""
    variation, mean = max(second - first * first / count, 0.0), first / count + offset
    return math.sqrt(variation), math.sqrt(variation + count * mean * mean)


def feasible(data: LeastSquares, penalty: Penalty, x: Array, v: Array) -> tuple[Array, Array]:
    """Return the nearest pair that has a gap: relaxation and M+LFBF leave the sets."""
    v = dual_ball_projection(each_block(v), v, penalty.weight, p=penalty.analysis.p)
    return clip(x, *data.bounds), v


def gap_sums(data: LeastSquares, penalty: Penalty, x: Array, v: Array) -> tuple[Array, ...]:
    """Return ‖x − x(v)‖², and then each term's share of a denoising problem's duality gap."""
    stencil, p, (x, v) = penalty.analysis.stencil, penalty.analysis.p, feasible(data, penalty, x, v)
    data_gap, apart_squared = denoising_gap(stencil, x, v, data.y, *data.bounds)
    return apart_squared, data_gap, norm_gap(stencil, x, v, penalty.weight, p=p)


def gap_and_bound(apart_squared: float, *shares: float) -> tuple[float, float]:
    """Return the gap, and its bound on ‖x − x*‖, from the values of `gap_sums`.

    Strong convexity gives ‖x − x*‖² + ‖x(v) − x*‖² ≤ 2 gap. That confines x* to a ball around the
    midpoint of x and x(v). The gap is a sum of terms that are each at least zero, so float32 does
    not lose it to cancellation.
    """
    gap = max(sum(shares), 0.0)
    return gap, math.sqrt(apart_squared) / 2 + math.sqrt(max(gap - apart_squared / 4, 0.0))
