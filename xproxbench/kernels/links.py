"""The stencil of weighted differences along a graph's edges. Its C++ twin is in links.h."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backend.arrays import Array, Shape, moved_to, namespace, placement, to_host, zeros
from .dispatch import compiled, kernel
from .signature import Blocks, Pixels
from .stencils import Stencil

#: Edges are numbered in int32, which halves the traffic of the tables.
MOST_EDGES = 2**31 - 1


class Edges(NamedTuple):
    """Flat tables. Edge `k · sites + i` is the k-th that leaves site i.

    The adjoint gathers over each site's incoming edges, in a fixed order. Scattering would need
    atomic additions, whose rounding changes from run to run.
    """

    targets: Array
    weights: Array
    #: Site i's incoming edges are `incoming[first[i] : first[i + 1]]`.
    first: Array
    incoming: Array
    incoming_weights: Array


class Graph:
    """A graph with the same number of edges out of each site, on whichever device asks for it."""

    def __init__(self, targets: Array, weights: Array) -> None:
        """Take int32 targets and their weights, both of shape (degree, sites)."""
        xp, (self.degree, sites) = namespace(weights), weights.shape
        targets, weights = xp.reshape(targets, (-1,)), xp.reshape(weights, (-1,))
        count, where = self.degree * sites, weights.device
        # Sorting one key is several times faster than a stable argsort.
        keys = xp.astype(targets, xp.int64) * count
        keys += xp.arange(count, dtype=xp.int64, device=where)
        keys = xp.sort(keys, stable=False)
        first = xp.searchsorted(keys, xp.arange(sites + 1, dtype=xp.int64, device=where) * count)
        keys %= count
        tables = xp.astype(first, xp.int32), xp.astype(keys, xp.int32), xp.take(weights, keys)
        self._edges = Edges(targets, weights, *tables)
        self._placed: dict[object, _Placed] = {}

    def on(self, like: Array) -> "_Placed":
        key = placement(like)[:3]
        placed = self._placed.get(key)
        if placed is None:
            placed = _Placed(Edges(*(moved_to(table, like) for table in self._edges)))
            self._placed = {key: placed}
        return placed


@dataclass(frozen=True, eq=False)
class _Placed:
    edges: Edges

    @cached_property
    def wide_targets(self) -> Array:
        """`take` would widen int32 indices at every call."""
        xp = namespace(self.edges.targets)
        return xp.astype(self.edges.targets, xp.int64)

    @cached_property
    def layers(self) -> tuple[list[Array], Array]:
        """The incoming edges for the array API, which has no ragged sum, and each site's rank.

        Sites are ranked by falling in-degree. Layer j holds the j-th edge of all that have one.
        """
        first, incoming = to_host(self.edges.first), to_host(self.edges.incoming)
        degrees = np.diff(first)
        order = np.argsort(-degrees, kind="stable")
        starts = first[order]
        layers = [incoming[starts[: np.sum(degrees > j)] + j] for j in range(degrees.max())]
        *layers, ranks = (
            moved_to(table.astype(np.int64), self.edges.weights)
            for table in (*layers, np.argsort(order))
        )
        return layers, ranks


@dataclass(frozen=True)
class Links(Stencil):
    """weight · (x[target] − x[site]) for each edge. A block lists channels, then edges."""

    degree: int = 0
    graph: Graph | None = field(default=None, compare=False)

    header = "links.h"
    # The loop over incoming edges has no fixed length, so nothing around it could be vectorised.
    fuses_adjoint = False

    @property
    def block_shape(self) -> Shape:
        return (math.prod(self.lanes) * self.degree, *self.site_shape)

    @property
    def cpp_type(self) -> str:
        return f"Links<{self.degree}, {math.prod(self.lanes)}>"

    @cached_property
    def form(self) -> Stencil:
        return replace(self, graph=None)

    def _placed(self, like: Array) -> _Placed:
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
        if compiled(self, v):
            return net_inflow(self, v, outflow(self, v))
        flows = self.flows(v)
        return self.arriving(flows) - self.leaving(flows)

    def flows(self, v: Array) -> Array:
        weights = self._placed(v).edges.weights
        return namespace(v).reshape(v, (-1, weights.shape[0])) * weights

    def leaving(self, flows: Array) -> Array:
        xp = namespace(flows)
        by_site = xp.reshape(flows, (flows.shape[0], self.degree, -1))
        return xp.reshape(xp.sum(by_site, axis=1), self.pixel_shape)

    def arriving(self, flows: Array) -> Array:
        xp, (layers, ranks) = namespace(flows), self._placed(flows).layers
        sums = zeros((flows.shape[0], ranks.shape[0]), flows)
        for layer in layers:
            sums[:, : layer.shape[0]] += xp.take(flows, layer, axis=1)
        return xp.reshape(xp.take(sums, ranks, axis=1), self.pixel_shape)


@kernel("links.h")
def outflow(stencil: Links, v: Blocks) -> Pixels:
    return stencil.leaving(stencil.flows(v))


@kernel("links.h")
def net_inflow(stencil: Links, v: Blocks, lost: Pixels) -> Pixels:
    return stencil.arriving(stencil.flows(v)) - lost
