"""Fill each level of a pyramid with the means of the level before it, a few chunks at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ....models.tiles.regions import Region, cells
from ...scaling import Scaling
from .nodes import open_array

_FEWEST_VALUES = 2**18


def steps(
    levels: Sequence[Path], scaling: Scaling | None = None
) -> Iterator[tuple[Callable[[Region], None], list[Region]]]:
    """Yield a function and its regions, which may run at once, for one level after another."""
    for finer, coarser in itertools.pairwise(levels):
        array = open_array(coarser)
        sides = list(array.chunks)
        for axis in reversed(range(array.ndim)):
            times = max(1, _FEWEST_VALUES // math.prod(sides))
            sides[axis] *= min(times, -(-array.shape[axis] // sides[axis]))
        yield (
            partial(_fill, finer, coarser, scaling or Scaling(array.dtype)),
            cells(array.shape, tuple(sides)),
        )


def factor_of(finer: int, coarser: int) -> float:
    """Writers round an odd extent either way, and a few shrink by no whole factor."""
    factor = max(round(finer / coarser), 1)
    return factor if coarser in (finer // factor, -(-finer // factor)) else finer / coarser


def _edges(finer: int, coarser: int, cut: slice) -> np.ndarray:
    edges = np.arange(cut.start, cut.stop + 1) * factor_of(finer, coarser)
    return np.asarray(np.minimum(edges + 1e-6, finer), int)


def _fill(finer: Path, coarser: Path, scaling: Scaling, region: Region) -> None:
    source, target = open_array(finer), open_array(coarser, "r+")
    edges = list(map(_edges, source.shape, target.shape, region))
    means = scaling.applied(source[tuple(slice(int(own[0]), int(own[-1])) for own in edges)])
    for axis, own in enumerate(edges):
        if len(own) - 1 < means.shape[axis]:
            counts = np.diff(own).reshape(-1, *[1] * (means.ndim - axis - 1))
            means = np.add.reduceat(means, own[:-1] - own[0], axis, np.float64) / counts
    target[region] = scaling.stored(means)
