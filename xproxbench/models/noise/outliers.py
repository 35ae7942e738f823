"""Hot pixels and fill values. They are no noise, and would set the scale of a solve."""

import math
from typing import NamedTuple, Self

import numpy as np

from .ordinary import OUTLYING, ordinary, usual_range
from .pixels import Pixels

# The blur of any optics gives a pixel's neighbours more than this share of its height.
_OF_A_NEIGHBOUR = 0.05
# In usual ranges beyond the usual range: nothing in a scene is this dark, or this bright.
_FAR_BELOW, _FAR_ABOVE = 1e3, 1e6
_NEIGHBOURS_AT_ONCE = 2**22


class Usual(NamedTuple):
    """The range and the median of an image's ordinary pixels, and each channel's padding."""

    low: float
    high: float
    middle: float
    padding: np.ndarray | None = None

    @classmethod
    def of(cls, pixels: Pixels) -> Self:
        usual = ordinary(pixels)
        return cls(*usual_range(usual), float(np.median(usual.sample)))

    @property
    def limits(self) -> tuple[float, float]:
        reach = OUTLYING * (self.high - self.low) or math.inf
        return self.low - reach, self.high + reach

    def holds(self, low: float, high: float) -> bool:
        return self.limits[0] <= low and high <= self.limits[1]


def stand_ins(pixels: Pixels, usual: Usual) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the outliers' indices, and the values that their surroundings suggest."""
    values, (low, high, middle, _), (least, most) = pixels.values, usual, usual.limits
    if usual.holds(*pixels.ends):
        return (np.empty(0, int),) * values.ndim, np.empty(0)
    places = np.argwhere(pixels.kept & ((values < np.float64(least)) | (values > np.float64(most))))
    pieces = np.array_split(places, 1 + len(places) * 3**values.ndim // _NEIGHBOURS_AT_ONCE)
    around = np.concatenate([_median_around(pixels, some, middle) for some in pieces])
    own = values[tuple(places.T)].astype(np.float64)
    is_alone = np.abs(around - middle) < _OF_A_NEIGHBOUR * np.abs(own - middle)
    is_far = (own < low - _FAR_BELOW * (high - low)) | (own > high + _FAR_ABOVE * (high - low))
    around = np.where((least <= around) & (around <= most), around, middle)
    return tuple(places[is_alone | is_far].T), around[is_alone | is_far]


def _median_around(pixels: Pixels, places: np.ndarray, middle: float) -> np.ndarray:
    """It is over a pixel's nearest neighbours in its channel. Those that are lost are `middle`."""
    steps = np.eye(pixels.values.ndim, dtype=int)[1:]
    near, last = places[:, None] + np.r_[steps, -steps], np.subtract(pixels.values.shape, 1)
    mirrored = tuple(np.moveaxis(last - np.abs(last - np.abs(near)), -1, 0))
    values = np.where(pixels.kept[mirrored], pixels.values[mirrored].astype(np.float64), middle)
    return np.asarray(np.median(values, axis=1))
