"""Refuse a picture from its header, before it can exhaust the memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..backend.memory import free_memory

#: Cameras reach 400 million pixels, and a microscope's stack of 2048 × 2048 × 500 two billion.
MAX_PIXELS = 4_000_000_000


class TooLarge(ValueError):
    """Its message goes on from the file's name."""


@dataclass(frozen=True)
class Limit:
    max_pixels: int = MAX_PIXELS
    #: The memory that the work needs for each channel of each pixel, given the file's dtype.
    bytes_per_value: Callable[[np.dtype], int] = lambda stored: 24

    def check(self, pixels: int, channels: int, stored: DTypeLike = np.uint8) -> None:
        if pixels > self.max_pixels:
            raise TooLarge(
                f"has {pixels:,} pixels, over the limit of {self.max_pixels:,}; "
                "--max-pixels raises it"
            )
        needed, free = pixels * channels * self.bytes_per_value(np.dtype(stored)), free_memory()
        if needed > free:
            raise TooLarge(
                f"has {pixels:,} pixels and needs about {needed / 1e9:.3g} GB of memory, but "
                f"{free / 1e9:.3g} GB are free; from Zarr to Zarr, TV denoising works in tiles"
            )
