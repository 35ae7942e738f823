"""Refuse a picture from its header, before it can exhaust the memory or the disk."""

import math
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..backend.memory import free_memory
from .errors import Refused

#: Cameras reach 400 million pixels, and a microscope's stack of 2048 × 2048 × 500 two billion.
MAX_PIXELS = 4_000_000_000
_SMALL_CHUNK = 2**24


class TooLarge(Refused):
    pass


def shortage(needed: float, free: float, of: str) -> str:
    return f"needs about {needed / 1e9:.3g} GB of {of}, but {free / 1e9:.3g} GB are free"


def free_disk(target: Path) -> int:
    return shutil.disk_usage(target.resolve().parent).free


def check_disk(target: Path, needed: float) -> None:
    if needed > (free := free_disk(target)):
        raise TooLarge(shortage(needed, free, f"disk for {target}"))


def check_chunk(shape: Sequence[int] | None, stored: DTypeLike) -> None:
    """A chunk or a tile is unpacked whole, however little of it the image covers."""
    needed = 2 * math.prod(shape or ()) * np.dtype(stored).itemsize
    if needed > _SMALL_CHUNK and needed > (free := free_memory()):
        raise TooLarge(f"is stored in chunks, of which one {shortage(needed, free, 'memory')}")


@dataclass(frozen=True)
class Limit:
    max_pixels: int = MAX_PIXELS
    #: The memory that the work needs for each channel of each pixel, given the file's dtype.
    bytes_per_value: Callable[[np.dtype], int] = lambda stored: 24
    #: Where the result goes, and how many bytes it takes there for each value that is read.
    target: Path | None = None
    bytes_written: Callable[[np.dtype], float] = lambda stored: stored.itemsize

    def check(self, pixels: int, channels: int, stored: DTypeLike = np.uint8) -> None:
        if pixels > self.max_pixels:
            raise TooLarge(
                f"has {pixels:,} pixels, over the limit of {self.max_pixels:,}; "
                "--max-pixels raises it"
            )
        needed, free = pixels * channels * self.bytes_per_value(np.dtype(stored)), free_memory()
        if needed > free:
            raise TooLarge(
                f"has {pixels:,} pixels and {shortage(needed, free, 'memory')}; "
                "from Zarr to Zarr, TV denoising with no blanks or scaling works in tiles"
            )
        if self.target:
            check_disk(self.target, pixels * channels * self.bytes_written(np.dtype(stored)))
