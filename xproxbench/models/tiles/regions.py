"""Boxes within an array."""

import itertools
from typing import TypeAlias

from ...backend.arrays import Shape

Region: TypeAlias = tuple[slice, ...]


def cells(shape: Shape, sides: Shape) -> list[Region]:
    """Return the boxes that tile `shape`. The last along each axis may be cut short."""
    cuts = [
        [slice(start, min(start + side, extent)) for start in range(0, extent, side)]
        for extent, side in zip(shape, sides, strict=True)
    ]
    return list(itertools.product(*cuts))


def extents(region: Region) -> Shape:
    return tuple(cut.stop - cut.start for cut in region)


def box_of(pixels: int, shape: Shape) -> Shape:
    """Return the sides of a box within `shape`, with about this many pixels, near to a cube."""
    sides, left = list(shape), float(pixels)
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        sides[axis] = max(1, min(shape[axis], round(left ** (1 / (len(shape) - done)))))
        left /= sides[axis]
    return tuple(sides)
