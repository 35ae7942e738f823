"""Whether a blurred image can be negative."""

from typing import Any

import numpy as np

from ..backend.arrays import to_host
from ..models.restore import takes_bounds
from ..operators.measurement import seen_pixels, sole_psf
from .observed import Observed
from .recipe import Recipe

# A measured PSF dips below zero by up to this share of its peak. A pulse dips much further.
_DIP = 0.01
_DARKEST_SHARE = 1e-3


def bounds_for(recipe: Recipe, data: Observed, sigma: float) -> Any:
    """Return those of the flags, or else the ones that a search may assume."""
    is_open = recipe.bounds is None and recipe.refit is None
    is_open = is_open and takes_bounds(recipe.solver)
    return (0.0, None) if is_open and _cannot_be_negative(data, sigma) else recipe.bounds


def _cannot_be_negative(data: Observed, sigma: float) -> bool:
    """Say whether the PSF is one of light, and the data are below zero only by their noise."""
    psf = sole_psf(data.operator)
    if psf is None or psf.min() < -_DIP * psf.max():
        return False
    if (y := to_host(data.y)).min() >= 0:
        return True
    from scipy.ndimage import uniform_filter  # slow to import

    means = uniform_filter(y, 3, axes=tuple(range(1, y.ndim)))
    return bool(np.quantile(means[seen_pixels(data.operator, y.shape, 0)], _DARKEST_SHARE) > -sigma)
