"""Cut a file's array into images with their channels first, and those into regions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from ..backend.arrays import Shape
from ..files.axes import Axes, channel_index, plane_last
from ..models.tiles.regions import Region

#: An index on each axis that is neither spatial nor the channels'.
Part: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    shape: Shape
    channel_axis: int | None
    spatial: tuple[int, ...]
    #: The channels to restore. Alpha comes after them.
    channels: int
    #: The numbers of the images that are meant, unless all are.
    chosen: tuple[int, ...] | None = None

    @classmethod
    def of(cls, shape: Shape, axes: Axes, slices: bool, alpha: bool = False) -> Self:
        """The spatial axes are a volume, or without z a plane. The others list such images."""
        spatial = [k for k in plane_last(axes, shape) if axes[k].is_spatial]
        if len(spatial) == 3 and (slices or shape[spatial[0]] == 1):
            del spatial[0]
        channel_axis = channel_index(axes)
        channels = 1 if channel_axis is None else shape[channel_axis] - alpha
        return cls(tuple(shape), channel_axis, tuple(sorted(spatial)), channels)

    @property
    def space(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.spatial)

    @property
    def _outer(self) -> list[int]:
        return [k for k in range(len(self.shape)) if k not in (*self.spatial, self.channel_axis)]

    @property
    def lists(self) -> Shape:
        return tuple(self.shape[axis] for axis in self._outer)

    @property
    def count(self) -> int:
        return math.prod(self.lists) if self.chosen is None else len(self.chosen)

    @property
    def parts(self) -> Iterator[Part]:
        return map(self.part, range(self.count))

    def part(self, number: int) -> Part:
        number = number if self.chosen is None else self.chosen[number]
        return tuple(map(int, np.unravel_index(number, self.lists)))

    def only(self, numbers: Sequence[int]) -> Self:
        own = self.chosen
        return replace(self, chosen=tuple(own[k] if own else k for k in numbers))

    def with_channels_apart(self) -> Self:
        """Each channel becomes an image, and the last index of its part if its axis is last."""
        return replace(self, channel_axis=None, channels=1)

    @property
    def pixels(self) -> int:
        return self.count * math.prod(self.space)

    def key(self, part: Part, region: Region | None = None) -> Region:
        """Return the index of all channels of a region. It keeps every axis."""
        cuts = {axis: slice(k, k + 1) for axis, k in zip(self._outer, part, strict=True)}
        cuts |= dict(zip(self.spatial, region or (), strict=False))
        return tuple(cuts.get(axis, slice(None)) for axis in range(len(self.shape)))

    def image(self, block: Any) -> Any:
        """Return a view, with the channels first, of what `key` took from the array."""
        channels = () if self.channel_axis is None else (self.channel_axis,)
        image = block.transpose(*self._outer, *channels, *self.spatial)[(0,) * len(self._outer)]
        return image[: self.channels] if channels else image[None]

    def read(self, array: Any, part: Part, region: Region | None = None) -> Any:
        return self.image(array[self.key(part, region)])
