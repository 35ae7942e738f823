"""A first image in which lost pixels take the mean of the data around them."""

from ..backend.arrays import Array, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Pixels
from ..kernels.stencils import Differences
from ..operators.analysis import Analysis
from .diagonal import smoothing_grid
from .problem import Problem

_PASSES = 3
# Where less than this share of the surroundings is seen, the start fades to the image's mean.
_FAINT = 0.01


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
