"""Arrays too large for memory, kept as one file a tile in a folder that all workers see."""

import itertools
import secrets
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...backend.arrays import Shape
from .regions import Region, cells, extents


def within(region: Region, outer: Region) -> Region:
    """Return `region` as an index of an array that covers `outer`, after its first axis."""
    cuts = zip(region, outer, strict=True)
    return (slice(None), *(slice(a.start - b.start, a.stop - b.start) for a, b in cuts))


@dataclass(frozen=True)
class Tiles:
    folder: Path
    shape: Shape
    sides: Shape

    @property
    def cores(self) -> list[Region]:
        return cells(self.shape, self.sides)

    def with_halo(self, core: Region, width: int) -> Region:
        cuts = zip(core, self.shape, strict=True)
        return tuple(slice(max(c.start - width, 0), min(c.stop + width, n)) for c, n in cuts)

    def _file(self, name: str, corner: tuple[int, ...]) -> Path:
        return self.folder / name / f"{'-'.join(map(str, corner))}.npy"

    def save(self, name: str, core: Region, values: np.ndarray) -> None:
        """A task that is run again replaces the file while others may be reading it."""
        partial = self.folder / name / secrets.token_hex(8)
        with partial.open("wb") as stream:
            np.save(stream, np.ascontiguousarray(values), allow_pickle=False)
        partial.replace(self._file(name, tuple(cut.start for cut in core)))

    def load(self, name: str, region: Region) -> np.ndarray:
        """Return a region from the tiles that it meets. Of a neighbour only the halo is read."""
        starts = [
            range(cut.start // side * side, cut.stop, side)
            for cut, side in zip(region, self.sides, strict=True)
        ]
        values = None
        for corner in itertools.product(*starts):
            tile = np.load(self._file(name, corner), mmap_mode="r", allow_pickle=False)
            core = tuple(slice(k, k + n) for k, n in zip(corner, tile.shape[1:], strict=True))
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(region, core, strict=True)
            )
            if values is None:
                values = np.empty((len(tile), *extents(region)), tile.dtype)
            values[within(shared, region)] = tile[within(shared, core)]
        assert values is not None
        return values
