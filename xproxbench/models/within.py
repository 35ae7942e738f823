"""Restoration with a bound on the residual."""

import math
from collections.abc import Iterator
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, clip, namespace
from ..backend.boundary import any_array
from ..backend.gradients import as_float
from ..backend.scalars import read
from ..regularizers.base import Regularizer
from ..solvers.balanced import balanced
from ..solvers.fixed_steps import splitting
from ..solvers.splitting import alone
from ..solvers.stopping import SettledWithin
from ..terms.measures import spread_and_length
from ..terms.penalty import Penalty
from ..terms.vectors import square
from .flat import best_flat_image
from .problem import Problem, pose
from .results import Result
from .settings import DEFAULT_REGULARIZER, Callback, Settings, default_tol
from .solving import check_takes_bounds, exactly, result_of

# Any weight gives the same minimiser. This share of a pixel's spread makes the first step suit.
_WEIGHT_PER_SPREAD = 0.05
_ADVICE = "raise max_iter, or epsilon: no image may fit y that closely"


@any_array("y")
def restore_within(
    y: Array,
    epsilon: float,
    *,
    operator: Any = None,
    regularizer: Regularizer = DEFAULT_REGULARIZER,
    channel_axis: int | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise R(x) subject to ‖A x − y‖ ≤ epsilon.

    Args:
        epsilon: The largest residual: about σ √P for P measurements with noise σ. With 0,
            A x = y. It is met in the limit, so the result's residual may be slightly above it.
        solver: "pd" (Chambolle-Pock, which "auto" takes), or "dr" (Douglas-Rachford), which takes
            no bounds.

    The other arguments are those of `restore`.

    >>> restore_within([0.0, 10.0], 2**0.5).x.round(2)
    array([1., 9.])
    """
    epsilon = checks.differentiable(epsilon, "epsilon", y)
    checks.one_of(solver, "solver", ("auto", "pd", "dr"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis, bounds, epsilon=epsilon)
    check_takes_bounds(solver, problem)
    bound = as_float(problem.level(epsilon))
    if settings.tol and (known := _known_minimiser(problem, regularizer, bound)) is not None:
        return exactly(known)

    x, data = problem.start, problem.data
    spread = spread_and_length(x)[1] / math.sqrt(math.prod(x.shape))
    penalty = Penalty(problem.analysis, _WEIGHT_PER_SPREAD * data.lipschitz * (spread or 1.0))
    states: Iterator[Any]
    if solver == "dr":
        states = alone(splitting(solver, x, data, penalty), penalty)
    else:
        states = balanced(x, data, penalty)
    rule = SettledWithin(settings.accuracy(problem), data, bound)
    outcome = settings.run(problem.image, states, [rule])
    settings.warn_if_unfinished(outcome.reason, _ADVICE)
    return result_of(problem, outcome)


def _known_minimiser(problem: Problem, regularizer: Regularizer, bound: float) -> Array | None:
    """Return the only image that fits, or a flat one that does, if there is either."""
    fit, pixels = problem.fit, problem.pixels(problem.start)
    if bound == 0 and fit.operator.is_identity:
        if read(square(clip(fit.y, *fit.bounds), fit.y))[0] > 0:
            raise ValueError("y lies outside bounds, so an epsilon of 0 allows no image")
        return problem.data_within(math.inf)
    if regularizer._ignores_constants:
        lanes = () if problem.channel_axis is None else (pixels.shape[0],)
        flat = best_flat_image(fit, pixels, lanes)
    else:
        flat = clip(namespace(pixels).zeros_like(pixels), *fit.bounds)
    fits = math.sqrt(read(fit.squared_misfit(flat))[0]) <= bound
    return problem.finished(flat + problem.offset) if fits else None
