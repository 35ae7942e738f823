"""An image on the host, and random blocks of it."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...backend.arrays import Shape, safe_unit


@dataclass(frozen=True, eq=False)
class Pixels:
    #: Channels come first, and no other axis has length 1.
    values: np.ndarray
    #: False where a value is lost.
    kept: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, kept: np.ndarray | None, channel_axis: int | None) -> Self:
        """Its values are a view of these."""

        def arranged(array: np.ndarray) -> np.ndarray:
            array = array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)
            return array.squeeze(tuple(k for k, n in enumerate(array.shape) if k and n == 1))

        kept = np.broadcast_to(True if kept is None else kept, values.shape)
        return cls(arranged(values), arranged(kept))

    def channel(self, k: int) -> Self:
        return type(self)(self.values[k : k + 1], self.kept[k : k + 1])

    def in_a_safe_unit(self) -> tuple[Self, float]:
        """Return them in a unit whose squares are safe, and that unit."""
        if (unit := safe_unit(max(self.ends[1], -self.ends[0]))) == 1:
            return self, 1.0
        return replace(self, values=np.where(self.kept, self.values, 0) / unit), unit

    @property
    def space(self) -> Shape:
        return self.values.shape[1:]

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        seen = self.values if self.kept.all() else self.values[self.kept]
        return float(seen.min()), float(seen.max())

    @cached_property
    def sample(self) -> np.ndarray:
        """Some of the kept values."""
        return whole_windows(self.values, self.kept, (1,) * self.values.ndim, 2**16).ravel()

    def blocks(self, side: int, most: int, together: bool = False) -> np.ndarray:
        """Return blocks with no lost pixel, as (block, channel, *sides). They may overlap.

        A block has one channel, unless they are taken `together`.
        """
        box = (len(self.values) if together else 1, *(min(side, n) for n in self.space))
        return whole_windows(self.values, self.kept, box, most)

    @cached_property
    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The sample's distinct values in rising order, and how often each occurs."""
        return np.unique(self.sample, return_counts=True)

    def independent(self, blocks: np.ndarray) -> float:
        """Return about how many blocks without overlap would tell as much as these."""
        return min(len(blocks), np.count_nonzero(self.kept) / math.prod(blocks.shape[1:]))


def whole_windows(values: np.ndarray, kept: np.ndarray, box: Shape, most: int) -> np.ndarray:
    """Return a sample of the windows in which no pixel is lost, in float64."""
    windows = sliding_window_view(values, box)
    corners = windows.shape[: values.ndim]
    if not kept.all():
        from scipy.ndimage import minimum_filter  # slow to import

        whole = minimum_filter(kept, box, origin=[-(side // 2) for side in box])
        places = np.flatnonzero(whole[tuple(map(slice, corners))])
        count = min(most, len(places))
        return np.asarray(windows[np.unravel_index(_drawn(places, count), corners)], np.float64)
    return np.asarray(windows[_some_of(corners, most)], np.float64)


def _drawn(places: np.ndarray | int, count: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(places, count, replace=False))


@lru_cache(maxsize=16)
def _some_of(corners: Shape, most: int) -> tuple[np.ndarray, ...]:
    count = math.prod(corners)
    return np.unravel_index(np.arange(count) if count <= most else _drawn(count, most), corners)


def varies(rows: np.ndarray) -> np.ndarray:
    """Say which are not constant. Most show it in their ends, which is quick to see."""
    differs = rows[:, 0] != rows[:, -1]
    unsure = np.flatnonzero(~differs)
    differs[unsure] = np.ptp(rows[unsure], axis=1) > 0
    return np.asarray(differs)


@cache
def cosine_basis(side: int) -> np.ndarray:
    """Return the rows of the orthonormal DCT-II."""
    basis = np.cos(np.outer(np.arange(side), np.arange(side) + 0.5) * (math.pi / side))
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))


def cosine_coefficients(blocks: np.ndarray, is_inverse: bool = False) -> np.ndarray:
    """On blocks this small, products are several times as fast as an FFT, and wake no threads."""
    shape = blocks.shape
    for axis, side in enumerate(shape[2:], 2):
        basis = cosine_basis(side).T if is_inverse else cosine_basis(side)
        if (rest := math.prod(shape[axis + 1 :])) > 1:
            blocks = basis @ blocks.reshape(-1, side, rest)
        else:
            blocks = blocks.reshape(-1, math.prod(shape[2:axis]), side) @ np.ascontiguousarray(
                basis.T
            )
    return blocks.reshape(shape)


def frequencies(sides: Shape) -> np.ndarray:
    """Return each cosine's frequency along each axis, as a share of the highest possible."""
    return np.asarray(np.indices(sides) / np.reshape(sides, (-1,) + (1,) * len(sides)))
