"""A sample of a large file, on which its noise is measured and its weight is chosen."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..models.tiles.regions import Region, box_of, extents
from .layout import Layout, Part

_MOST_PIXELS, _WINDOW_PIXELS, _LONE_WINDOW_PIXELS = 2**20, 2**15, 2**18
_WINDOWS, _CANDIDATES = 16, 9


@dataclass(frozen=True)
class Sample:
    windows: list[tuple[Part, Region | None]]

    @classmethod
    def of(cls, layout: Layout, array: Any, in_one_piece: bool) -> Self:
        """Spread windows over the file. Under a blur their seams would be edges too sharp."""
        if layout.count == 1 and layout.pixels <= _MOST_PIXELS:
            return cls([(layout.part(0), None)])
        if not in_one_piece:
            return cls(_spread(layout, _WINDOW_PIXELS, _WINDOWS * _WINDOW_PIXELS))
        windows = _spread(layout, _LONE_WINDOW_PIXELS, _CANDIDATES * _LONE_WINDOW_PIXELS)
        windows.sort(key=lambda window: np.nan_to_num(layout.read(array, *window)).std())
        return cls([windows[len(windows) // 2]])

    def pixels(self, layout: Layout) -> int:
        return sum(math.prod(extents(own) if own else layout.space) for _, own in self.windows)

    def read(self, layout: Layout, array: Any) -> np.ndarray:
        """Return the windows, joined along their longest axis, which has the fewest seams."""
        images = [layout.read(array, *window) for window in self.windows]
        if len(images) == 1:
            return np.asarray(images[0])
        return np.concatenate(images, axis=1 + int(np.argmax(images[0].shape[1:])))


def _spread(layout: Layout, each: int, in_all: int) -> list[tuple[Part, Region | None]]:
    sides, parts = box_of(each, layout.space), layout.count
    grid = [parts, *(-(-n // side) for n, side in zip(layout.space, sides, strict=True))]
    count = min(math.prod(grid), max(1, in_all // math.prod(sides)))
    # One from each stretch of the grid: a fixed stride could follow a single column.
    edges = np.linspace(0, math.prod(grid), count + 1).astype(np.int64)
    places = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    windows: list[tuple[Part, Region | None]] = []
    for part, *cell in zip(*np.unravel_index(places, grid), strict=True):
        ends = np.minimum((np.array(cell) + 1) * sides, layout.space).tolist()
        windows.append(
            (layout.part(part), tuple(map(slice, np.subtract(ends, sides).tolist(), ends)))
        )
    return windows
