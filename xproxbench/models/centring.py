"""The usual level of the data, which a solver's image is measured from."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import is_cupy_array

from ..backend import checks
from ..backend.arrays import (
    SAFE_PEAK,
    Array,
    epsilon,
    namespace,
    on_host,
    peak,
    to_device_of,
    to_host,
    total,
)
from ..backend.gradients import as_float, float_unless_tracked, is_tracked
from ..backend.scalars import read
from ..functions.vectors import moments
from ..kernels.stencils import Stencil
from ..operators.observation import Observation

# Outliers lie this many interquartile ranges beyond the quartiles of a sample of this size.
_FENCE, _SAMPLE = 5.0, 2048
# A fill value is at least the first. All others are under the second share of it, and so under
# the third share of its rounding.
_LEAST_FILL, _GAP, _LOST = 1e9, 1e-6, 0.1
# Rounding cannot make the squared mean of equal values less than this share of their mean square.
_FLAT = 0.9999


class Survey(NamedTuple):
    #: The largest magnitude in the data, or a bound on it that is as far from both extremes.
    largest: float
    #: Their mean if it is known, and whether they are known to differ.
    mean: float | None = None
    vary: bool = False


def surveyed(y: Array) -> Survey:
    """Refuse NaN and infinity. On a GPU, one launch and one read settle it for usual data."""
    if not is_cupy_array(y):
        return Survey(checks.finite_peak(y, "y"))
    (first, second), count = read(*moments(y)), math.prod(y.shape)
    if count * SAFE_PEAK**-2 < second < SAFE_PEAK**2:
        return Survey(math.sqrt(second), first / count, first**2 / count < _FLAT * second)
    return Survey(checks.finite_peak(y, "y"), first / count)


def _column(values: Array, batch: Stencil) -> Array:
    return namespace(values).reshape(values, (-1, *[1] * batch.axes))


def without_outliers(y: Array, keep: Array, batch: Stencil | None) -> Array:
    """Return `y`, clipped to the range that most of each image's data lie in."""

    def sample(values: Array) -> np.ndarray:
        whole = to_host(values)
        rows = np.moveaxis(whole, len(batch.channels), 0) if batch else whole[None]
        rows = rows.reshape(len(rows), -1)
        return rows[:, np.random.default_rng(0).integers(rows.shape[1], size=_SAMPLE)]

    values = np.float64(sample(y)) if keep is None else np.where(sample(keep), sample(y), np.nan)
    with warnings.catch_warnings(action="ignore"):  # a row may hold no data
        low, high = (np.quantile if keep is None else np.nanquantile)(values, [0.25, 0.75], axis=1)
    reach, largest = _FENCE * (high - low), float(namespace(y).finfo(y.dtype).max)
    ends = np.where(reach > 0, [low - reach, high + reach], [[-largest], [largest]])
    low, high = (to_device_of(end, y) for end in np.clip(ends, -largest, largest))
    low, high = (_column(end, batch) if batch else end[0] for end in (low, high))
    clipped = namespace(y).minimum(namespace(y).maximum(y, low), high)
    return clipped if keep is None else keep * clipped


def check_has_no_fill_value(y: Array, largest: float) -> None:
    """Beside one, the rounding of the mean would wipe out the rest of the image."""
    if largest < _LEAST_FILL:
        return
    xp = namespace(y)
    rest = peak(xp.where(xp.abs(y) < _GAP * largest, y, 0.0))
    if 0 < rest < _LOST * epsilon(y) * largest:
        raise ValueError(
            f"y holds a value of size {largest:g}, beside which its others, of up to {rest:g}, "
            "would be rounded away: if it is a fill value, mask it"
        )


def _rounded(value: Any, like: Array) -> Any:
    """Return the nearest value in the dtype of `like`."""
    if is_tracked(value):
        return namespace(like).astype(value, like.dtype)
    return float(np.float32(value)) if like.dtype == namespace(like).float32 else value


def best_constant(
    observed: Observation, y: Array, batch: Stencil | None, mean: float | None = None
) -> tuple[Any, Any]:
    """Return the constant image that explains `y` best, and what A makes of it."""
    xp = namespace(y)
    if observed.is_identity and not batch:
        if mean is None:
            # A CPU compiles no kernel before all arguments are checked.
            whole = total(y) if on_host(y) else moments(y)[0]
            mean = float_unless_tracked(whole) / math.prod(y.shape)
        offset = _rounded(mean, y)
        return offset, offset
    flat = xp.ones_like(observed.adjoint(y))
    response, least = observed.misfit(flat), 1e-8 * observed.norm**2 * math.prod(flat.shape)
    if batch:
        energies, least = batch.total(response * response), least / batch.site_shape[0]
        offsets = xp.where(
            energies > least, batch.total(response * y) / xp.maximum(energies, least), 0.0
        )
        offsets = _column(xp.astype(offsets, y.dtype), batch)
        return offsets, offsets * response
    if (energy := as_float(total(response * response))) <= least:  # A removes constants
        return 0.0, 0.0
    offset = float_unless_tracked(total(response * y)) / energy
    offset = _rounded(offset, y) if is_tracked(offset) else offset
    return offset, offset * response
