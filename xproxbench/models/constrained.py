"""Restoration under a bound on the regularizer."""

from functools import partial
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, namespace, on_cpu
from ..backend.boundary import any_array
from ..functions.base import HIGHEST_LEVEL, Function
from ..functions.epigraph import Epigraph
from ..functions.level_sets import Ball, LevelSet
from ..functions.losses import Loss
from ..functions.mixed_norm import MixedNorm
from ..functions.terms import Prior, Term
from ..planning.plan import check_solver
from ..regularizers.base import Regularizer, advice_for
from .batches import batched, each_image, per_image
from .bounds import GivenBounds
from .flat import best_flat_image
from .objective import Objective
from .posing import DEFAULT_LOSS, DEFAULT_REGULARIZER, Inputs, Posed, pose
from .results import Result
from .settings import Callback, Settings, default_tol
from .solving import exactly, solve


@any_array("y")
def restore_constrained(
    y: Array,
    radius: float,
    method: str = "auto",
    *,
    operator: Any = None,
    regularizer: Regularizer = DEFAULT_REGULARIZER,
    loss: Loss = DEFAULT_LOSS,
    channel_axis: int | None = None,
    batch_axis: int | None = None,
    bounds: GivenBounds = None,
    x0: Array | Result | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    r"""Restore an image, with a bound on its regularizer.

    .. math:: \min_x \; \mathrm{loss}(A x, y) \quad \text{subject to} \quad R(x) \le \mathrm{radius}

    Args:
        radius: The largest value of the regularizer, or one for each image of a batch. It is met
            in the limit, so R of the result may be slightly above it.
        regularizer: Any regularizer but a sum of several.
        method: How the constraint is met. "epigraph" splits it into a half-space and one epigraph
            for each block. "direct" projects on the set by Newton's method, and "direct-sort" by
            sorting. "auto" is "epigraph" on a GPU or with "mlfbf", and otherwise "direct". Only
            "direct" takes more than a plain ℓ1,p norm, such as Huber-TV or Tikhonov.
        solver: "pd" (Chambolle-Pock, which "auto" takes), or "mlfbf", Algorithm 1 of
            Chierchia et al. (2012), with their start, step size and stopping test.

    The other arguments are those of `restore`.

    >>> restore_constrained([[0.0, 1.0]], 0.5).x.round(2)
    array([[0.25, 0.75]])
    """
    y = checks.real_or_complex(y, "y")
    inputs = batched(Inputs(y, operator, regularizer, channel_axis, bounds, loss, x0), batch_axis)
    radii = per_image(radius, "radius", inputs)
    checks.one_of(method, "method", ("auto", "epigraph", "direct", "direct-sort"))
    checks.one_of(solver, "solver", ("auto", "pd", "mlfbf"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)

    def of_one(one: Inputs, radius: Any) -> Result:
        posed = pose(one, centred=solver != "mlfbf")
        if len(posed.prior) > 1:
            raise ValueError(
                f"a constraint takes a single regularizer and not a sum, got {regularizer!r}"
            )
        objective = Objective(posed.frame, [posed.data], posed.data.function.degree)
        return objective.given_to(partial(_constrained, posed, radius, method, solver), settings)

    result = each_image(inputs, radii, of_one)
    settings.warn_if_unfinished(result.reason, advice_for(regularizer, operator))
    return result


def _constraint(prior: Prior, radius: Any, method: str, likes_epigraphs: bool) -> Function:
    level = prior.function.level
    norm, p = prior.function.times(1 / level if level else 1.0), prior.function.plain_order
    if p is None and method not in ("auto", "direct"):
        raise ValueError(f"method {method!r} needs a plain norm, not {prior.name}: use 'direct'")
    if p is None:
        return LevelSet(norm, radius)
    if method == "epigraph" or (method == "auto" and likes_epigraphs):
        return Epigraph(p, radius)
    return Ball(MixedNorm(1.0, p), radius, by_sorting=method == "direct-sort")


def _constrained(posed: Posed, radius: Any, method: str, solver: str, settings: Settings) -> Result:
    prior = posed.prior[0]
    frame, guess, level = posed.frame, posed.problem.guess, prior.function.level
    radius = frame.scaled(radius / level, -prior.function.degree) if level else HIGHEST_LEVEL
    radius = min(radius, HIGHEST_LEVEL**prior.function.degree)
    function = _constraint(prior, radius, method, solver == "mlfbf" or not on_cpu(guess))
    # Only the iterates of M+LFBF depend on this factor, which is that of its paper.
    data = posed.data.times(2.0 if solver == "mlfbf" else 1.0)
    check_solver(problem := posed.stated(data, Term(function, prior.operator, prior.name)), solver)
    if settings.tol and (exact := posed.data_within(radius)) is not None:
        return exactly(exact)
    if frame.maps:  # they may allow no flat image
        return solve(problem, frame, solver, settings)
    allows_only_constants = radius == 0 and posed.ignores_constants and prior.operator.sees_all_else
    if settings.tol and allows_only_constants and (squares := data.least_squares):
        flat = best_flat_image(squares, guess, prior.operator.stencil.channels, problem.bounds)
        return exactly(frame.image(flat))
    is_zero = radius == 0 and not posed.ignores_constants and prior.operator.sees_all_else
    if settings.tol and is_zero and frame.bounds[0] <= 0 <= frame.bounds[1]:
        return exactly(frame.image(namespace(guess).zeros_like(guess)))
    return solve(problem, frame, solver, settings)
