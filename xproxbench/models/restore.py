"""Restoration with a penalty, or under a constraint."""

from typing import Any

from ..backend import checks
from ..backend.arrays import Array, on_cpu
from ..backend.boundary import any_array
from ..regularizers import GroupSparsity
from ..regularizers.base import Regularizer
from ..terms.ball import Ball
from ..terms.epigraph import Epigraph
from .flat import best_flat_image
from .problem import pose
from .results import Result
from .settings import DEFAULT_REGULARIZER, Callback, Settings, default_tol
from .solving import SPLITTINGS, check_takes_bounds, exactly, penalised, primal_dual, result_of


@any_array("y")
def restore(
    y: Array,
    weight: float,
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
    """Minimise ½‖A x − y‖² + weight · R(x).

    Args:
        y: The data. Values are never rescaled; integers and float16 are computed in float32.
        weight: The strength of the regularizer, in the image's units.
        operator: A, any object with `__call__` and `adjoint`. None is the identity.
        regularizer: R.
        channel_axis: The image's axis of channels. Every other axis is spatial.
        bounds: The lowest and highest value of a pixel. Either may be None.
        solver: "accelerated" (denoising only), "pd" (Chambolle-Pock), "mlfbf", or "auto",
            which takes the first that applies, and may split a blur in a quicker way. Three more
            take no bounds: "dr" (Douglas-Rachford), "gfb-graph" (generalized forward-backward on
            the graph of the regularizer's operator) and "gfb" (the same on families of disjoint
            groups, where there are any).
        tol: The distance allowed from a minimiser, relative to the image's distance from its
            mean; 1e-3 by default. For "mlfbf" it is the relative length of a step, and 1e-4 by
            default. With 0, exactly `max_iter` iterations run.
        max_iter: 20,000 by default. Reaching it before `tol` brings a ConvergenceWarning.
        callback: Called after each iteration with an object that has `.iteration` and `.x`. It
            may raise StopIteration to end the solve.

    >>> restore([[0.0, 1.0]], 0.1).x.round(2)
    array([[0.1, 0.9]])
    """
    weight = checks.differentiable(weight, "weight", y)
    checks.one_of(solver, "solver", ("auto", "accelerated", "pd", "mlfbf", *SPLITTINGS))
    if solver == "accelerated" and operator is not None:
        raise ValueError("solver 'accelerated' is for denoising: it takes no operator")
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis, bounds, centred=solver != "mlfbf")
    if problem.analysis.stencil.has_field and solver in ("accelerated", "mlfbf"):
        raise ValueError(f"solver {solver!r} cannot take {regularizer!r}: use 'auto' or 'pd'")
    check_takes_bounds(solver, problem)
    result = penalised(problem, weight, solver, settings)
    settings.warn_if_unfinished(result.reason)
    return result


@any_array("y")
def restore_constrained(
    y: Array,
    radius: float,
    method: str = "auto",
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
    """Minimise ‖A x − y‖² subject to R(x) ≤ radius.

    Args:
        radius: The largest value of the regularizer. It is met in the limit, so R of the result
            may be slightly above it.
        regularizer: Any but TGV.
        method: How the constraint is met. "epigraph" splits it into one epigraph a block and a
            half-space. "direct" projects on the ball by Newton's method, and "direct-sort" by
            sorting. "auto" is "epigraph" on a GPU or with "mlfbf", and otherwise "direct".
        solver: "pd" (Chambolle-Pock, which "auto" takes), or "mlfbf", the epigraph paper's
            Algorithm 1 with its start, step and stop.

    The other arguments are those of `restore`.

    >>> restore_constrained([[0.0, 1.0]], 0.5).x.round(2)
    array([[0.25, 0.75]])
    """
    radius = checks.differentiable(radius, "radius", y)
    checks.one_of(method, "method", ("auto", "epigraph", "direct", "direct-sort"))
    checks.one_of(solver, "solver", ("auto", "pd", "mlfbf"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis, bounds, centred=solver != "mlfbf")
    if problem.analysis.stencil.has_field:
        raise ValueError(
            f"regularizer must be TV, NLTV or GroupSparsity in a constraint, got {regularizer!r}"
        )
    check_takes_bounds(solver, problem)
    radius = problem.level(radius * problem.analysis.length)
    if settings.tol and (exact := problem.data_within(radius)) is not None:
        return exactly(exact)
    if settings.tol and radius == 0 and not isinstance(regularizer, GroupSparsity):
        flat = best_flat_image(problem.data, problem.start, problem.analysis.stencil.lanes)
        return exactly(problem.image(flat))

    if method == "auto":
        method = "epigraph" if solver == "mlfbf" or not on_cpu(problem.start) else "direct"
    constraint: Epigraph | Ball
    if method == "epigraph":
        constraint = Epigraph(problem.analysis, radius)
    else:
        constraint = Ball(problem.analysis, radius, by_sorting=method == "direct-sort")
    outcome = primal_dual(problem, constraint, solver, settings, data_factor=2.0)
    settings.warn_if_unfinished(outcome.reason)
    return result_of(problem, outcome)
