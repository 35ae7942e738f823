"""Non-local total variation."""

import math
from collections.abc import Sequence
from typing import Any

from array_api_compat import is_jax_array

from ..backend import checks
from ..backend.arrays import Array, clip, namespace, safe_unit, smallest_normal, to_host
from ..backend.boundary import any_array
from ..kernels.graph import MOST_EDGES
from ..kernels.stencils import Stencil
from ..operators.base import Operator
from ..operators.gradient import checked_spacing, coarseness
from ..operators.graph_gradient import GraphGradient, graph_analysis
from ..operators.layout import channels_first
from ..operators.patches import ADJACENT, similar_pixels
from .base import Part, Regularizer

# The paper's δ, for images from 0 to 255.
_DELTA_PER_RANGE = 35 / 255
_MOST_UNNAMED_CHANNELS = 4


class NLTV(Regularizer):
    r"""Non-local total variation: each pixel is compared with those that look like it in `guide`.

    For p = 1 or 2, and for p = math.inf, it is:

    .. math:: \sum_i \left( \sum_n \omega_{in} |x_i - x_n|^p \right)^{1/p}
       \qquad \sum_i \max_n \omega_{in} |x_i - x_n|

    The weights of a pixel sum to one. Each is proportional to :math:`e^{-d/\delta^2}`, where d is
    the mean squared difference of two patches, which are blurred more towards their edge.

    Args:
        guide: A first estimate of a 2-D image, such as a TV restoration. A grey guide serves for
            a colour image too.
        window: The odd side of the square in which neighbours are sought.
        patch: The odd side of a patch.
        neighbours: How many to keep: the four adjacent pixels, and the most similar others.
        delta: δ, in the guide's units. The default is 35/255 of the guide's range.
        channel_axis: The guide's axis of channels. A last axis of up to four needs no naming.
        spacing: The pixel size along each axis, of which only the ratio matters. Each difference is
            divided by the factor by which they lengthen its link.

    >>> NLTV([[0.0, 0.0, 9.0, 9.0]], patch=1)([[1.0, 1.0, 5.0, 5.0]]) < 1e-6
    True
    """

    def __init__(
        self,
        guide: Array,
        p: float = 2,
        *,
        window: int = 11,
        patch: int = 5,
        neighbours: int = 14,
        delta: float | None = None,
        channel_axis: int | None = None,
        spacing: Sequence[float] | None = None,
    ) -> None:
        self._p, self._spacing = checks.norm_order(p), checked_spacing(spacing)
        window, patch = _odd(window, "window", 3), _odd(patch, "patch", 1)
        if checks.integer(neighbours, "neighbours") < ADJACENT:
            raise ValueError(f"neighbours must be at least {ADJACENT}, got {neighbours}")
        self._link(checks.constant(guide, "guide"), window, patch, neighbours, delta, channel_axis)

    @any_array("guide")
    def _link(
        self, guide: Array, window: int, patch: int, neighbours: int, delta: Any, channel_axis: Any
    ) -> None:
        guide, axis = _checked_guide(guide, channel_axis)
        xp, sites = namespace(guide), tuple(guide.shape[1:])
        window = min(window, 2 * max(sites) - 1)  # a wider one holds no more pixels
        neighbours = min(int(neighbours), window**2 - 1)
        if neighbours * math.prod(sites) > MOST_EDGES:
            raise ValueError(f"guide of shape {sites} is too large for {neighbours} neighbours")
        unit = safe_unit(checks.finite_peak(guide, "guide"))
        guide = guide if unit == 1 else guide / unit
        if delta is None:
            delta = _DELTA_PER_RANGE * float(xp.max(guide) - xp.min(guide))
        else:
            delta = checks.positive(delta, "delta") / unit
        delta = min(max(delta, smallest_normal(guide)), float(xp.finfo(guide.dtype).max))
        targets, weights = similar_pixels(guide, window, patch, neighbours, delta)
        weights = xp.sqrt(weights) if self._p == 2 else weights
        if self._spacing:
            weights = weights * _shortening(
                targets, sites[1], coarseness(self._spacing, 2), weights
            )
        self._gradient = GraphGradient(targets, weights, sites, axis)
        self._settings = f"p={self._p:g}, window={window}, patch={patch}, neighbours={neighbours}"

    @property
    def p(self) -> float:
        return self._p

    @property
    def operator(self) -> Operator:
        """The weighted differences, for images laid out like the guide. Blocks lie on axis 0."""
        return self._gradient

    def __repr__(self) -> str:
        return f"NLTV({self._settings}{f', spacing={self._spacing}' * bool(self._spacing)})"

    def part(self, pixels: Stencil) -> Part:
        return Part(graph_analysis(self._gradient, pixels), self._p)


def _shortening(targets: Array, columns: int, sides: Sequence[float], like: Array) -> Array:
    """Return each link's length in pixels, over its length for pixels of these `sides`."""
    xp = namespace(targets)
    own = xp.arange(targets.shape[1], dtype=targets.dtype, device=targets.device)
    steps = targets // columns - own // columns, targets % columns - own % columns
    down, across = (xp.astype(step, like.dtype) for step in steps)
    return xp.hypot(down, across) / clip(
        xp.hypot(sides[0] * down, sides[1] * across), 1.0, math.inf
    )


def _odd(value: Any, name: str, least: int) -> int:
    side = checks.integer(value, name)
    if side < least or side % 2 == 0:
        raise ValueError(f"{name} must be odd and at least {least}, got {side}")
    return side


def _checked_guide(guide: Any, channel_axis: Any) -> tuple[Array, int | None]:
    """Return the guide as (channels, rows, columns), and the axis that its channels had."""
    guide = checks.real_array(guide, "guide")
    if is_jax_array(guide):  # the edges are sorted as int64, which JAX lacks by default
        guide = to_host(guide)
    if channel_axis is None and guide.ndim == 3 and guide.shape[-1] <= _MOST_UNNAMED_CHANNELS:
        channel_axis = -1
    if guide.ndim != 2 + (channel_axis is not None):
        raise ValueError(
            f"guide must have two spatial axes, got shape {guide.shape} with "
            f"channel_axis={channel_axis}"
        )
    axis = checks.channel_index(channel_axis, guide.ndim)
    arranged = guide[None, ...] if axis is None else channels_first(guide, axis)
    if math.prod(arranged.shape[1:]) < 2:
        raise ValueError("guide has a single pixel, which has no neighbour")
    return arranged, axis
