"""Fill each level of a pyramid with the means of the level before it, a few chunks at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...picture import quantised
from ...regions import Region, cells
from .nodes import open_array

_FEWEST_VALUES = 2**18


def steps(levels: Sequence[Path]) -> Iterator[tuple[Callable[[Region], None], list[Region]]]:
    """Yield a function and its regions, which may run at once, for one level after another."""
    for finer, coarser in itertools.pairwise(levels):
        array = open_array(coarser)
        sides = list(array.chunks)
        for axis in reversed(range(array.ndim)):
            times = max(1, _FEWEST_VALUES // math.prod(sides))
            sides[axis] *= min(times, -(-array.shape[axis] // sides[axis]))
        yield partial(_fill, finer, coarser), cells(array.shape, tuple(sides))


def _edges(finer: int, coarser: int, cut: slice) -> np.ndarray:
    """Writers round an odd extent either way, and a few shrink by no whole factor."""
    factor, indices = max(round(finer / coarser), 1), np.arange(cut.start, cut.stop + 1)
    if coarser in (finer // factor, -(-finer // factor)):
        return np.asarray(np.minimum(indices * factor, finer))
    return np.asarray(indices * finer // coarser)


def _fill(finer: Path, coarser: Path, region: Region) -> None:
    source, target = open_array(finer), open_array(coarser, "r+")
    edges = list(map(_edges, source.shape, target.shape, region))
    means = source[tuple(slice(int(own[0]), int(own[-1])) for own in edges)]
    for axis, own in enumerate(edges):
        if len(own) - 1 < means.shape[axis]:
            counts = np.diff(own).reshape(-1, *[1] * (means.ndim - axis - 1))
            means = np.add.reduceat(means, own[:-1] - own[0], axis, np.float64) / counts
    target[region] = means if means.dtype == target.dtype else quantised(means, target.dtype)
