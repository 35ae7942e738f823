"""A graph's edges, in the tables that kernels read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backend.arrays import Array, moved_to, namespace, placement, to_host

#: Edges are numbered in int32, which halves the traffic of the tables.
MOST_EDGES = 2**31 - 1
# As in links.h and staged_links.h.
_CHUNK, _RANKED_TOGETHER = 16, 512


class Edges(NamedTuple):
    """Flat tables. Edge `k · sites + i` is the k-th that leaves site i.

    The adjoint gathers over each site's incoming edges, in a fixed order. Scattering would need
    atomic additions, whose rounding changes from run to run. Sites that lie together are ranked
    by falling in-degree, and 16 consecutive ranks make a chunk. Their lists are interleaved, and
    padded with weights of zero, so that one vector steps through them all.
    """

    targets: Array
    weights: Array
    ranks: Array
    #: The edges into rank r are `incoming[first[r // 16] + r % 16 : first[r // 16 + 1] : 16]`.
    first: Array
    incoming: Array
    incoming_weights: Array


def _counting(count: int, like: Array) -> Array:
    xp = namespace(like)
    return xp.arange(count, dtype=xp.int64, device=like.device)


def _sorted_by_target(targets: Array, sites: int) -> tuple[Array, Array]:
    """Return the edges in order of their target, and where each site's run of them starts."""
    xp, count = namespace(targets), targets.shape[0]
    # Sorting one key is several times faster than a stable argsort.
    keys = xp.astype(targets, xp.int64) * count
    keys += _counting(count, targets)
    keys = xp.sort(keys, stable=False)
    starts = xp.searchsorted(keys, _counting(sites + 1, targets) * count)
    keys %= count
    return xp.astype(keys, xp.int32), starts


def _interleaved(edges: Array, starts: Array, degrees: Array, weights: Array) -> tuple[Array, ...]:
    """Return the last three tables of `Edges`. `starts` and `degrees` are listed by rank."""
    xp = namespace(edges)
    starts, degrees = (xp.reshape(table, (-1, _CHUNK)) for table in (starts, degrees))
    first = xp.cumulative_sum(degrees[:, 0], include_initial=True)
    if (count := int(first[-1])) * _CHUNK > MOST_EDGES:
        raise ValueError("guide is too large for this window and these neighbours")
    vectors = _counting(count, edges)
    chunks = xp.searchsorted(first, vectors, side="right") - 1
    depths = (vectors - xp.take(first, chunks))[:, None]
    is_edge = depths < xp.take(degrees, chunks, axis=0)
    places = xp.where(is_edge, xp.take(starts, chunks, axis=0) + depths, 0)
    incoming = xp.take(edges, xp.reshape(places, (-1,)))
    del places
    kept = xp.where(xp.reshape(is_edge, (-1,)), xp.take(weights, incoming), 0.0)
    return xp.astype(first * _CHUNK, xp.int32), incoming, kept


class Graph:
    """A graph with the same number of edges out of each site, on whichever device asks for it."""

    def __init__(self, targets: Array, weights: Array) -> None:
        """Take int32 targets and their weights, both of shape (degree, sites)."""
        xp, (self.degree, sites) = namespace(weights), weights.shape
        targets, weights = xp.reshape(targets, (-1,)), xp.reshape(weights, (-1,))
        padded = sites + -sites % _CHUNK
        edges, starts = _sorted_by_target(targets, padded)
        degrees = xp.diff(starts)
        groups = _counting(padded, edges) // _RANKED_TOGETHER
        order = xp.argsort(groups * (sites * self.degree + 1) - degrees, stable=True)
        ranks = xp.astype(xp.argsort(order)[:sites], xp.int32)
        tables = _interleaved(edges, xp.take(starts, order), xp.take(degrees, order), weights)
        self._own = PlacedGraph(Edges(targets, weights, ranks, *tables), degrees[:sites])
        self._placed: dict[object, PlacedGraph] = {}

    def on(self, like: Array) -> "PlacedGraph":
        key = placement(like)[:3]
        placed = self._placed.get(key)
        if placed is None:
            edges = Edges(*(moved_to(table, like) for table in self._own.edges))
            placed = PlacedGraph(edges, self._own.in_degrees)
            self._placed = {key: placed}
        return placed


@dataclass(frozen=True, eq=False)
class PlacedGraph:
    edges: Edges
    in_degrees: Array

    @cached_property
    def wide_targets(self) -> Array:
        """`take` would widen int32 indices at every call."""
        from array_api_extra import default_dtype  # the kernels never need it

        xp = namespace(self.edges.targets)
        return xp.astype(self.edges.targets, default_dtype(xp, "indexing"))

    @cached_property
    def layers(self) -> tuple[list[Array], Array]:
        """The incoming edges for the array API, which has no ragged sum, and each site's place.

        Here all sites are ranked together. Layer j holds the j-th edge of all that have one.
        """
        ranks, first, incoming = map(to_host, self.edges[2:5])
        degrees = to_host(self.in_degrees)
        order = np.argsort(-degrees, kind="stable")
        starts = (first[ranks // _CHUNK] + ranks % _CHUNK)[order]
        layers = [
            incoming[starts[: np.sum(degrees > j)] + j * _CHUNK] for j in range(degrees.max())
        ]
        *layers, places = (
            moved_to(table.astype(np.int64), self.edges.weights)
            for table in (*layers, np.argsort(order))
        )
        return layers, places
