"""Whether a file's integers can hold a result."""

import numpy as np

from .picture import Picture
from .scaling import Scaling

# As shares of the result: the most that its total may move, and its root mean square error.
_OF_THE_TOTAL, _OF_THE_LEVEL = 0.01, 0.1
# Where floats are to be had, as a share of the result's peak: the most that a value may be clipped.
_OF_THE_PEAK = 0.15
_VALUES_AT_ONCE = 2**20


def may_matter(values: np.ndarray) -> bool:
    """Say whether they are so faint that half a level could be a large share of a result."""
    return bool(_OF_THE_TOTAL * (values.mean() - values.min()) < 0.5)


def why_not_held(source: Picture, values: np.ndarray, has_floats: bool) -> str | None:
    """Say what `values` would lose as the integers of `source`, if that makes another picture.

    A format that `has_floats` loses nothing by using them, so it is judged more strictly: on the
    values above the source's darkest, and in grey on single peaks too.
    """
    scaling = source.scaling or Scaling(source.pixels.dtype)
    if (
        dtype := scaling.dtype
    ).kind == "f" or source.maximum == 1:  # two levels ask for a threshold
        return None
    floor = float(np.nanmin(source.pixels)) if has_floats else 0.0
    floor = float(scaling.undone(np.array(floor)))
    sums, worst, peak = np.zeros(4), 0.0, 0.0
    for start in range(0, values.size, _VALUES_AT_ONCE):
        some = values.flat[start : start + _VALUES_AT_ONCE]
        some = some[np.isfinite(some)].astype(np.float64)
        errors = scaling.stored(some, source.maximum) - (numbers := scaling.undone(some))
        heights = np.abs(numbers - floor)
        sums += errors.sum(), heights.sum(), errors @ errors, heights @ heights
        worst, peak = np.abs(errors).max(initial=worst), heights.max(initial=peak)
    shift, total, error, level = map(float, sums)
    cause = "clipping" if worst > 1 else "rounding"
    if worst < _OF_THE_TOTAL:
        return None
    if abs(shift) > _OF_THE_TOTAL * total:
        return f"{cause} to {dtype} would change its total by {abs(shift) / (total or 1):.0%}"
    if error > _OF_THE_LEVEL**2 * level:
        return f"{cause} to {dtype} would change it by {(error / (level or 1)) ** 0.5:.0%}"
    if has_floats and source.colour == "grey" and worst > 1 + _OF_THE_PEAK * peak:
        return f"clipping to {dtype} would change a value by {worst:.3g}"
    return None
