"""Lost pixels start from the mean of the data around them, and make the stop more cautious."""

import math

from ..backend.arrays import Array, namespace, total
from ..backend.gradients import as_float
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels
from ..kernels.stencils import Differences
from ..operators.analysis import Analysis
from .diagonal import has_a_map, smoothing_grid
from .problem import Problem

_PASSES = 3
# Where less than this share of the surroundings is seen, the start fades to the image's mean.
_FAINT = 0.01
# A few lost pixels may creep on for long. These multiply the estimate of the error: with maps of
# steps, and without. Fitted on 568 problems with lost pixels, of 48² to 384².
_CAUTION_WITH_MAPS, _CAUTION = 2.0, 3.0
# Under a blur, holes count if this share of the data lies deep within them.
_FEWEST_IN_HOLES = 1e-4


@kernel("step_sizes.h")
def binomial_filter(stencil: Differences, x: Pixels) -> Pixels:
    return stencil.smoothed(x, 0.25)


def filled_start(problem: Problem) -> Array | None:
    """Otherwise each edge must first travel across every gap, under a force of the weight."""
    data, guess = problem.data, problem.guess
    if problem.start is not None or problem.batch or not data or not problem.others:
        return None
    operator, prior = data.operator, problem.others[0].operator
    is_subsampled = not operator.blur and data.function.y.shape != guess.shape
    loses_pixels = operator.keep is not None or is_subsampled
    if not (
        loses_pixels
        and operator.is_nonnegative
        and isinstance(prior, Analysis)
        and prior.ignores_constants
    ):
        return None
    xp, first = namespace(guess), guess.ndim - prior.stencil.axes
    grid = smoothing_grid(tuple(guess.shape), prior.stencil.axes, False)

    def around(x: Array) -> Array:
        for _ in range(_PASSES):
            x = binomial_filter(grid, x)
        return x

    seen = operator.adjoint(operator.forward(xp.ones_like(guess))) / operator.norm**2
    means = xp.mean(guess, axis=tuple(range(first, guess.ndim)), keepdims=True)
    filling = around(guess - means) / (around(seen) + _FAINT)
    return guess + (1 - seen) * filling


def caution_for(problem: Problem) -> float:
    operator = problem.data.operator if problem.data else None
    if not operator or (keep := operator.keep) is None:
        return 1.0
    if not all(map(has_a_map, problem.terms)):
        return _CAUTION
    if operator.blur:
        is_deep = operator.unmasked(operator.adjoint(keep)) < 1e-4 * operator.norm**2
        share = as_float(total(namespace(keep).astype(is_deep, keep.dtype))) / math.prod(keep.shape)
        return _CAUTION_WITH_MAPS if share > _FEWEST_IN_HOLES else 1.0
    return _CAUTION_WITH_MAPS
