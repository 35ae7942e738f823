"""Frames and channels whose noise differs too much for one weight."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .drawings import has_no_noise
from .ordinary import ordinary
from .pixels import Pixels
from .white import TooFewPixels, white_level

#: Ratios of levels. Coupling gains more in colour or in a volume, so there it takes a higher one.
UNLIKE, FAR_APART = 1.25, 2.0
# A level's relative error is about this, over the root of the number of pixels.
_CHANCE, _FEWEST_PIXELS, _PATCHES = 8.0, 256, 2**12


def rough_level(pixels: Pixels) -> float:
    """Return that of white noise, quickly, or NaN if there is too little to tell."""
    if np.count_nonzero(pixels.kept) < _FEWEST_PIXELS or not np.isfinite(pixels.ends).all():
        return math.nan
    usual = ordinary(pixels)
    if usual.ends[0] == usual.ends[1] or has_no_noise(pixels, usual):
        return 0.0
    usual, unit = usual.in_a_safe_unit()
    with suppress(TooFewPixels):
        return unit * white_level(usual, _PATCHES)
    return math.nan


def alike(levels: Sequence[float], pixels: int, ratio: float) -> list[list[int]]:
    """Group the indices of images with so many `pixels`, from the quietest to the noisiest.

    Those of unknown level join the first group.
    """
    groups: list[list[int]] = []
    highest = -math.inf
    for k in np.argsort(levels).tolist():
        if groups and not levels[k] > highest:
            groups[-1 if math.isfinite(levels[k]) else 0].append(k)
        else:
            groups.append([k])
            highest = levels[k] * ratio * (1 + _CHANCE / math.sqrt(pixels))
    return [sorted(group) for group in groups]
