"""The operator of non-local total variation."""

import math

from ..backend.arrays import Array, Shape, namespace, peak
from ..backend.containers import Axes
from ..kernels.graph import Graph
from ..kernels.links import Links
from ..kernels.stencils import Stencil
from .analysis import Analysis
from .gradient import stencil_adjoint, stencil_forward
from .layout import ToBlocks, channels_back, channels_first

_NORM_STEPS = 5


class GraphGradient(ToBlocks):
    """Weighted differences between each pixel and its neighbours in a graph.

    An `(H, W)` image gives `(M, H, W)`. One with C channels, on `channel_axis`, gives
    `(C M, H, W)`: all of the first channel's differences, then the next channel's.
    """

    def __init__(
        self, targets: Array, weights: Array, site_shape: Shape, channel_axis: int | None
    ) -> None:
        self._graph, self._site_shape = Graph(targets, weights), site_shape
        self._channel_axis = channel_axis
        self._bound = _norm_bound(self._stencil(site_shape, False), weights)

    def _stencil(self, shape: Shape, has_channels: bool) -> Links:
        """Return the stencil for an image whose channels, if any, come first."""
        channels, sites = shape[: int(has_channels)], shape[int(has_channels) :]
        if sites != self._site_shape:
            raise ValueError(
                f"guide has spatial shape {self._site_shape}, but the image has {sites}"
                + "; pass channel_axis if it has channels" * (len(sites) > 2)
            )
        return Links(sites, channels, self._graph.degree, self._graph)

    def _arranged(self, x: Array) -> tuple[Links, Array]:
        has_channels = self._channel_axis is not None and x.ndim == 3
        x = channels_first(x, self._channel_axis if has_channels else None)
        return self._stencil(tuple(x.shape), has_channels), x

    def _axes_after(self, axes: Axes) -> Axes:
        return super()._axes_after(axes) if len(axes) == 3 else [None, *axes]

    def _forward(self, x: Array) -> Array:
        return stencil_forward(*self._arranged(x))

    def _adjoint(self, y: Array) -> Array:
        degree, has_channels = self._graph.degree, self._channel_axis is not None
        channels = max(1, y.shape[0] // degree) if has_channels else 1
        if y.shape != (expected := (channels * degree, *self._site_shape)):
            raise ValueError(f"y must have shape {expected}, got {y.shape}")
        stencil = self._stencil((channels,) * has_channels + self._site_shape, has_channels)
        return channels_back(stencil_adjoint(stencil, y), self._channel_axis)

    def _norm(self, x: Array) -> float:
        self._arranged(x)
        return self._bound


def graph_analysis(gradient: GraphGradient, pixels: Stencil) -> Analysis:
    return Analysis(gradient._stencil(pixels.image_shape, bool(pixels.channels)), gradient._bound)


def _norm_bound(stencil: Links, weights: Array) -> float:
    """Bound ‖L‖ from above, which power iteration alone would not.

    LᵀL is the graph's Laplacian. Flipping the sign of its off-diagonal gives a matrix Q ≥ 0 with
    a spectral radius at least as large, and that is at most max (Q z)/z for any z > 0.
    """
    xp = namespace(weights)
    blocks = xp.reshape(weights, stencil.block_shape)
    diagonal = stencil_adjoint(stencil, blocks) + 2 * xp.sum(blocks * blocks, axis=0)
    z = xp.ones_like(diagonal)
    for _ in range(_NORM_STEPS):
        ratios = 2 * diagonal - stencil_adjoint(stencil, stencil_forward(stencil, z)) / z
        z = xp.maximum(z * ratios / xp.max(ratios), 0.01)
    return math.sqrt(peak(ratios))
