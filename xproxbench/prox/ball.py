"""The threshold that projects on an ℓ1,p ball.

The projection is the prox of λ Σ‖·‖ₚ for the λ ≥ 0 at which the blocks' levels sum to the
radius. A block's level is max(0, maxₖ (sₖ − λ)/k), where its *profile* s holds the sums of its
k largest magnitudes for p = ∞, and its norm alone for p = 2. For p = 1 each entry is a block.
The sum of the levels is convex, decreasing and piecewise linear in λ.
"""

import math
from typing import Annotated, Any, TypeAlias

from array_api_compat import device

from ..backend.arrays import Array, Shape, epsilon, namespace, total, widest_float
from ..backend.gradients import as_float, is_tracked
from ..backend.scalars import read
from ..kernels.dispatch import kernel
from ..kernels.groups import by_part
from ..kernels.signature import Blocks, Constants, Pixels, Role, Scalar, Sites, Total
from ..kernels.stencils import Stencil, each_block
from .norms import LONGEST_LOOP, block_norms, largest_sums, ranks


def _profile_shape(stencil: Stencil, constants: Constants) -> Shape:
    parts = 1 if stencil.first_part is None else 2
    return (parts, *stencil.site_shape) if constants["p"] == 2 else stencil.block_shape


Profile: TypeAlias = Annotated[Array, Role(_profile_shape)]


@kernel("prox.h")
def block_profile(
    stencil: Stencil, x: Pixels, v: Blocks | None, step: Scalar, *, p: float
) -> Profile:
    """Return the profile of v + step · L x."""
    blocks = stencil.forward(x)
    if not (isinstance(step, float) and step == 1):
        blocks = step * blocks
    if v is not None:
        blocks = v + blocks
    if p == 2:
        return by_part(stencil, lambda part: block_norms(part, 2)[None, ...], blocks)
    return namespace(x).abs(blocks) if p == 1 else largest_sums(blocks)


def _tangents(profile: Array, threshold: Any) -> tuple[Array, Array]:
    """Return (a, b) such that each block's level is a − b λ just above λ = threshold."""
    xp = namespace(profile)
    if profile.shape[0] > LONGEST_LOOP:
        levels = (profile - threshold) / ranks(profile)
        highest = xp.max(levels, axis=0)
        slopes = xp.astype(highest > 0, profile.dtype) / (
            1 + xp.astype(xp.argmax(levels, axis=0), profile.dtype)
        )
        return xp.maximum(highest, 0.0) + threshold * slopes, slopes
    sums = profile[0, ...]
    slopes = xp.astype(sums > threshold, profile.dtype)
    intercepts = sums * slopes
    for k in range(1, profile.shape[0]):
        share = 1 / (k + 1)
        means = profile[k, ...] * share
        # Blending by 0 and 1 is exact, and several times faster than `where` on noisy data.
        higher = xp.astype(means - intercepts > threshold * (share - slopes), profile.dtype)
        lower = 1 - higher
        intercepts, slopes = lower * intercepts + higher * means, lower * slopes + higher * share
    return intercepts, slopes


@kernel("prox.h")
def level_line(stencil: Stencil, profile: Blocks, threshold: Scalar) -> tuple[Total, Total]:
    intercepts, slopes = _tangents(profile, threshold)
    return total(intercepts), total(slopes)


@kernel("prox.h")
def weighted_level_line(
    stencil: Stencil, v: Blocks, x: Pixels, step_map: Sites, threshold: Scalar, *, p: float
) -> tuple[Total, Total]:
    """The same for the blocks of v + σ L x, each over its own σ. A block has one part."""
    profile = block_profile.definition(stencil, x, v, step_map, p=p)
    intercepts, slopes = _tangents(profile[None, ...] if p == 1 else profile, threshold)
    return total(intercepts / step_map), total(slopes / step_map)


def _by_block(profile: Array, p: float) -> Array:
    length = profile.shape[0] if math.isinf(p) else 1
    return namespace(profile).reshape(profile, (length, -1))


def newton_threshold(profile: Array, radius: Array | float, p: float, guess: Array | float) -> Any:
    """Find λ by Newton's method, which ends exactly. Each pass reads the device once."""
    profile = _by_block(profile, p)
    stencil, rounding = each_block(profile), 4 * epsilon(profile)
    threshold, bound = as_float(guess), radius
    may_be_too_high = threshold > 0
    while True:
        line = level_line(stencil, profile, threshold)
        intercept, slope, bound = read(*line, bound)
        # A slope is 0, or else at least that of one whole block.
        slope = max(slope, 0.5 / profile.shape[0])
        root = max(0.0, (intercept - bound) / slope)
        # By convexity one step lands at or below the answer, and later steps only rise.
        overshot = may_be_too_high and root < threshold * (1 - rounding)
        if not (overshot or root > threshold * (1 + rounding)):
            break
        threshold, may_be_too_high = root, False
    if root and (is_tracked(profile) or is_tracked(radius)):
        return (line[0] - radius) / slope
    return max(root, threshold)


class _SortedCorners:
    """The levels' sum as Σₖ gainₖ Σᵢ max(0, cornerₖᵢ − λ), with the corners of each k sorted.

    Sorting each k alone, and never merging, is several times faster than one `argsort`.
    """

    def __init__(self, profile: Array) -> None:
        xp, length, rows = namespace(profile), profile.shape[0], namespace(profile).unstack(profile)
        corners = [rows[k - 1] - k * (rows[k] - rows[k - 1]) for k in range(1, length)]
        self.rising = [xp.sort(row, stable=False) for row in (*corners, rows[-1])]
        self._gains = [1 / (k * (k + 1)) for k in range(1, length)] + [1 / length]
        # Widening first is faster than summing in another dtype. Entry k sums the k + 1 highest.
        wide = widest_float(profile)
        self._top_sums = [xp.cumulative_sum(xp.astype(xp.flip(row), wide)) for row in self.rising]

    def best_root(self, points: Array, radius: Array | float) -> Array:
        """Return the highest root of the tangents just below `points`. None is above λ."""
        xp = namespace(points)
        intercepts = slopes = 0.0
        for row, sums, gain in zip(self.rising, self._top_sums, self._gains, strict=True):
            above = row.shape[0] - xp.searchsorted(row, points)
            highest = xp.where(above > 0, xp.take(sums, xp.maximum(above, 1) - 1), 0.0)
            intercepts = intercepts + gain * highest
            slopes = slopes + gain * xp.astype(above, sums.dtype)
        return xp.max((intercepts - radius) / slopes)


def _merged_threshold(profile: Array, radius: Array | float) -> Array:
    """Find λ for long blocks, with one sort of all the corners that `_SortedCorners` describes."""
    xp, (length, count) = namespace(profile), profile.shape
    profile = xp.astype(profile, widest_float(profile))
    k = ranks(profile)
    corners = xp.concat([profile[:-1, :] - k[:-1, :] * xp.diff(profile, axis=0), profile[-1:, :]])
    gains = xp.where(k[:, 0] < length, 1 / (k[:, 0] * (k[:, 0] + 1)), 1 / length)
    corners = xp.reshape(corners, (-1,))
    order = xp.argsort(-corners, stable=False)
    slopes = xp.take(gains, order // count)
    intercepts = xp.cumulative_sum(slopes * xp.take(corners, order))
    return xp.maximum(xp.max((intercepts - radius) / xp.cumulative_sum(slopes)), 0.0)


def sorted_threshold(profile: Array, radius: Array | float, p: float) -> Array:
    """Find λ by sorting every breakpoint, without reading the device.

    This is the method of van den Berg et al. for p = 2, and of Quattoni et al. for p = ∞. Each
    search of the sorted breakpoints ends within one stride of λ, and the last one on it.
    """
    profile = _by_block(profile, p)
    if profile.shape[0] > LONGEST_LOOP:
        return _merged_threshold(profile, radius)
    xp, (length, count), corners = namespace(profile), profile.shape, _SortedCorners(profile)
    # Every row is searched for the points of all rows, so longer blocks want fewer at a time.
    fan = math.ceil(count ** (1 / 2 if length <= 2 else 1 / 3))
    stride = -(-count // fan)
    root = corners.best_root(xp.concat([row[::stride] for row in corners.rising]), radius)
    while True:
        reach, stride = 2 * stride, -(-stride // fan)
        start = xp.reshape(xp.astype(root, profile.dtype), (1,))
        window = xp.arange(-1, reach + stride, stride, device=device(profile))
        nearby = [
            xp.take(row, xp.minimum(xp.maximum(xp.searchsorted(row, start) + window, 0), count - 1))
            for row in corners.rising
        ]
        root = xp.maximum(corners.best_root(xp.concat(nearby), radius), root)
        if stride == 1:
            return xp.maximum(root, 0.0)
