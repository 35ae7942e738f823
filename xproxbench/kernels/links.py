"""The stencil of weighted differences along a graph's edges. Its C++ twin is in links.h."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..backend.arrays import Array, Shape, along, at, namespace, zeros
from .graph import Graph, PlacedGraph
from .stencils import Stencil


@dataclass(frozen=True)
class Links(Stencil):
    """weight · (x[target] − x[site]) for each edge. A block lists channels, then edges."""

    degree: int = 0
    graph: Graph | None = field(default=None, compare=False)

    header = "links.h"

    @property
    def block_shape(self) -> Shape:
        return (math.prod(self.channels) * self.degree, *self.site_shape)

    @property
    def runs_of_channels(self) -> int:
        return 1

    @property
    def cpp_type(self) -> str:
        return f"Links<{self.degree}, {math.prod(self.channels)}>"

    @property
    def cpu_twin(self) -> tuple[str, str]:
        return "staged_links.h", f"Staged{self.cpp_type}"

    @cached_property
    def form(self) -> Stencil:
        return replace(self, graph=None)

    def _placed(self, like: Array) -> PlacedGraph:
        assert self.graph is not None
        return self.graph.on(like)

    def tables(self, like: Array) -> tuple[Array, ...]:
        return self._placed(like).edges

    def forward(self, x: Array) -> Array:
        xp, placed, sites = namespace(x), self._placed(x), math.prod(self.site_shape)
        x = xp.reshape(x, (-1, sites))
        blocks = xp.reshape(xp.take(x, placed.wide_targets, axis=1), (-1, self.degree, sites))
        blocks -= x[:, None, :]
        blocks *= xp.reshape(placed.edges.weights, (self.degree, sites))
        return xp.reshape(blocks, self.block_shape)

    def adjoint(self, v: Array) -> Array:
        xp, placed = namespace(v), self._placed(v)
        weights, (layers, places) = placed.edges.weights, placed.layers
        flows = xp.reshape(v, (-1, weights.shape[0])) * weights
        arriving = zeros((flows.shape[0], places.shape[0]), flows)
        for layer in layers:
            first = along(1, slice(layer.shape[0]))
            arriving = at(arriving, first).add(xp.take(flows, layer, axis=1))
        leaving = xp.sum(xp.reshape(flows, (flows.shape[0], self.degree, -1)), axis=1)
        return xp.reshape(xp.take(arriving, places, axis=1) - leaving, self.pixel_shape)
