"""Tiles that fit the memory, the disk and the chunks of a store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..backend.arrays import Shape
from ..backend.memory import free_memory
from ..files import limits
from ..files.limits import TooLarge
from ..files.picture import Picture
from ..models.patches.denoiser import PatchDenoiser
from ..models.tiles.regions import extents
from ..models.tiles.rounds import tile_sides, widest_halo
from .layout import Layout
from .sample import Sample

# In arrays of a tile's size, with TV and with a smoother regularizer, and of the sample's.
_ARRAYS_IN_MEMORY, _ARRAYS_OF_A_SEARCH = {False: 16, True: 36}, 40
_ARRAYS_OF_PATCHES = 12
_MOST_HALVINGS = 8
_PYRAMID = 4 / 3


@dataclass(frozen=True)
class Room:
    """What the tiles of one store need, as its header tells."""

    layout: Layout
    picture: Picture
    itemsize: int
    target: Path
    workers: int
    #: The side that the user asked for.
    tile: int | None

    def sides(self, is_smoother: bool, denoisers: Sequence[PatchDenoiser] = ()) -> Shape:
        """Return a tile's, as large as the memory allows. Fail if that or the disk is short."""
        layout, count = self.layout, len(self.layout.space)
        duals = count + is_smoother * count * (count + 1) // 2
        # The data, two rounds of the image, its extrapolation and the duals, and two older images.
        scratch = (3 + 2 * (2 + duals)) * self.itemsize * math.prod(layout.space) * layout.channels
        result = _PYRAMID * math.prod(layout.shape) * self.picture.pixels.itemsize
        limits.check_disk(self.target, scratch + result)
        free = free_memory()
        for halvings in range(1 if self.tile else 1 + _MOST_HALVINGS):
            sides = self._in_whole_chunks(
                tile_sides(layout.space, layout.channels, self.tile, halvings)
            )
            pairs = list(zip(layout.space, sides, strict=True))
            at_once = min(self.workers, math.prod(-(-n // side) for n, side in pairs))
            pixels = math.prod(min(n, side + 2 * widest_halo(side)) for n, side in pairs)
            values = [pixels * _ARRAYS_IN_MEMORY[is_smoother]]
            middle = tuple(slice((n - side) // 2, (n + side) // 2) for n, side in pairs)
            windows = (one.window(middle, layout.space) for one in denoisers)
            values += [math.prod(extents(window)) * _ARRAYS_OF_PATCHES for window in windows]
            needed = at_once * max(values) * layout.channels * self.itemsize
            if needed <= free:
                return sides
        raise TooLarge(f"in tiles of side {max(sides)} {limits.shortage(needed, free, 'memory')}")

    def allows_a_smoother(self) -> bool:
        try:
            self.sides(is_smoother=True)
        except TooLarge:
            return False
        return True

    def check_sample(self, sample: Sample, searches: bool) -> None:
        needed = sample.pixels(self.layout) * self.layout.channels * self.itemsize
        needed *= _ARRAYS_OF_A_SEARCH if searches else 3
        if needed > (free := free_memory()):
            raise TooLarge(f"has a sample that {limits.shortage(needed, free, 'memory')}")

    @property
    def _chunks(self) -> Shape:
        return tuple(self.picture.native("storage").chunks)

    def _in_whole_chunks(self, sides: Shape) -> Shape:
        """A tile that is made of the source's chunks lets the result have the same."""
        if self.tile:
            return sides
        own = (self._chunks[k] for k in self.layout.spatial)
        triples = zip(sides, own, self.layout.space, strict=True)
        return tuple(
            side - side % chunk if chunk <= side < n else side for side, chunk, n in triples
        )

    def chunks(self, sides: Shape) -> Shape:
        """Return the result's. Tiles are written at once, so no two may share a chunk."""
        chunks = [n if k == self.layout.channel_axis else 1 for k, n in enumerate(self._chunks)]
        for k, side in zip(self.layout.spatial, sides, strict=True):
            fits = side % self._chunks[k] == 0 or side == self.layout.shape[k]
            chunks[k] = self._chunks[k] if fits else side
        return tuple(chunks)
