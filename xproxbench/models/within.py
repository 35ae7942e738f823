"""Restoration with a bound on the residual."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, clip, namespace
from ..backend.boundary import any_array
from ..backend.gradients import as_float
from ..backend.scalars import read
from ..functions.residual_ball import ResidualBall
from ..functions.vectors import spread_and_length, square
from ..planning.plan import check_solver
from ..planning.primal_dual import CONTRAST
from ..regularizers.base import Regularizer
from .batches import batched, each_image, per_image
from .bounds import GivenBounds
from .flat import best_flat_image
from .objective import Objective
from .posing import DEFAULT_REGULARIZER, Inputs, Posed, pose
from .results import Result
from .settings import Callback, Settings, default_tol
from .solving import exactly, solve

# Any weight gives the same minimiser. This share of a pixel's spread makes the first step suit.
_WEIGHT_PER_SPREAD = 0.05
_ADVICE = "raise max_iter, or epsilon, since it may be that no image fits y that closely"


@any_array("y")
def restore_within(
    y: Array,
    epsilon: float,
    *,
    operator: Any = None,
    regularizer: Regularizer = DEFAULT_REGULARIZER,
    channel_axis: int | None = None,
    batch_axis: int | None = None,
    bounds: GivenBounds = None,
    x0: Array | Result | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    r"""Find the most regular image that lies within `epsilon` of the data.

    .. math:: \min_x \; R(x) \quad \text{subject to} \quad \|A x - y\| \le \varepsilon

    Args:
        epsilon: The largest residual: about σ √P for P measurements with noise σ. With 0,
            A x = y. It is met in the limit, so the result's residual may be slightly above it. A
            batch may have one for each image.
        solver: "pd" (Chambolle-Pock, which "auto" takes), or "dr" (Douglas-Rachford), which takes
            no bounds.

    The other arguments are those of `restore`.

    >>> restore_within([0.0, 10.0], 2**0.5).x.round(2)
    array([1., 9.])
    """
    y = checks.real_or_complex(y, "y")
    inputs = batched(Inputs(y, operator, regularizer, channel_axis, bounds, x0=x0), batch_axis)
    epsilons = per_image(epsilon, "epsilon", inputs)
    checks.one_of(solver, "solver", ("auto", "pd", "dr"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    result = each_image(inputs, epsilons, lambda one, own: within(pose(one), own, solver, settings))
    settings.warn_if_unfinished(result.reason, _ADVICE)
    return result


def within(posed: Posed, epsilon: Any, solver: str, settings: Settings) -> Result:
    objective = Objective(posed.frame, posed.weighted(1.0, 1), 1)
    return objective.given_to(partial(_solved, posed, epsilon, solver), settings)


def _solved(posed: Posed, epsilon: Any, solver: str, settings: Settings) -> Result:
    guess, bound = posed.problem.guess, posed.frame.level(epsilon)
    data, prior = (
        replace(posed.data, function=ResidualBall(posed.fit.y, bound)),
        posed.weighted(1.0, 1),
    )
    check_solver(posed.stated(data, *prior), solver)
    if settings.tol and (known := _known_minimiser(posed, as_float(bound))) is not None:
        return exactly(known)
    spread = spread_and_length(guess)[1] / math.sqrt(math.prod(guess.shape)) or 1.0
    strength = sum(
        term.function.dual_length(term.operator, CONTRAST * spread)
        / math.sqrt(math.prod(term.operator.stencil.site_shape))
        for term in prior
    )
    weight = _WEIGHT_PER_SPREAD * posed.fit.lipschitz * spread / (strength or 1.0)
    problem = posed.stated(data, *(term.times(weight) for term in prior))
    return solve(problem, posed.frame, solver, settings)


def _known_minimiser(posed: Posed, bound: float) -> Array | None:
    """Return the only image that fits, or a flat one that does, if there is either."""
    fit, guess, bounds = posed.fit, posed.problem.guess, posed.problem.bounds
    if bound == 0 and fit.operator.is_identity:
        inside = clip(fit.y, *bounds)
        for term in posed.frame.box():
            inside = term.function.prox(inside, 1.0)
        if read(square(inside, fit.y))[0] > 0:
            raise ValueError("y lies outside bounds, so an epsilon of 0 allows no image")
        return posed.data_within(math.inf)
    if posed.frame.maps:  # they may allow no flat image
        return None
    if posed.ignores_constants:
        flat = best_flat_image(fit, guess, posed.frame.layout.pixels(guess.shape).channels, bounds)
    else:
        flat = clip(namespace(guess).zeros_like(guess), *bounds)
    return (
        posed.frame.image(flat) if math.sqrt(read(fit.squared_misfit(flat))[0]) <= bound else None
    )
