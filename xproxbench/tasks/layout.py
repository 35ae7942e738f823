"""Cut a file's array into images with their channels first, and those into regions."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from ..backend.arrays import Shape

Region: TypeAlias = tuple[slice, ...]
#: An index on each axis that is neither spatial nor the channels'.
Part: TypeAlias = tuple[int, ...]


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


@dataclass(frozen=True)
class Layout:
    shape: Shape
    channel_axis: int | None
    spatial: tuple[int, ...]
    #: The channels to restore. Alpha comes after them.
    channels: int

    @classmethod
    def of(cls, shape: Shape, channel_axis: int | None, slices: bool, alpha: bool = False) -> Self:
        """The last three axes are a volume, or the last two a plane. Earlier ones list them."""
        spatial = [k for k in range(len(shape)) if k != channel_axis][-2 if slices else -3 :]
        if len(spatial) == 3 and shape[spatial[0]] == 1:
            del spatial[0]
        channels = 1 if channel_axis is None else shape[channel_axis] - alpha
        return cls(tuple(shape), channel_axis, tuple(spatial), channels)

    @property
    def space(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.spatial)

    @property
    def _outer(self) -> list[int]:
        return [k for k in range(len(self.shape)) if k not in (*self.spatial, self.channel_axis)]

    @property
    def parts(self) -> list[Part]:
        return list(np.ndindex(*(self.shape[axis] for axis in self._outer)))

    @property
    def pixels(self) -> int:
        return len(self.parts) * math.prod(self.space)

    def key(self, part: Part, region: Region | None = None) -> Region:
        """Return the index of all channels of a region. It keeps every axis."""
        cuts = {axis: slice(k, k + 1) for axis, k in zip(self._outer, part, strict=True)}
        cuts |= dict(zip(self.spatial, region or (), strict=False))
        return tuple(cuts.get(axis, slice(None)) for axis in range(len(self.shape)))

    def image(self, block: Any) -> Any:
        """Return a view, with the channels first, of what `key` took from the array."""
        if self.channel_axis is None:
            return block[(0,) * len(self._outer)][None]
        moved = np.moveaxis(block, self.channel_axis, len(self._outer))
        return moved[(0,) * len(self._outer)][: self.channels]

    def read(self, array: Any, part: Part, region: Region | None = None) -> Any:
        return self.image(array[self.key(part, region)])
