"""Restoration with a penalty, or under a constraint."""

import math
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, clip, on_host
from ..kernels.stencils import each_block
from ..prox.norms import dual_ball_projection
from ..regularizers.base import Regularizer
from ..solvers.accelerated import accelerated
from ..solvers.balanced import balanced
from ..solvers.driver import Outcome, Rule
from ..solvers.mlfbf import mlfbf
from ..solvers.stopping import CertifiedByGap, Settled, SmallStep
from ..terms.ball import Ball
from ..terms.epigraph import Epigraph
from ..terms.measures import duality_gap
from ..terms.penalty import Penalty
from .flat import best_flat_image
from .problem import Problem, pose
from .results import Result
from .settings import DEFAULT_REGULARIZER, Callback, Settings, default_tol

# Rounding can keep the gap of a float32 solution from ever proving its accuracy.
_GAP_ALONE_UNTIL = 500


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
            which takes the first that applies. TGV takes only "pd".
        tol: The distance allowed from a minimiser, relative to the image's distance from its
            mean; 1e-3 by default. For "mlfbf" it is the relative length of a step, and 1e-4 by
            default. With 0, exactly `max_iter` iterations run.
        max_iter: 20,000 by default. Reaching it before `tol` brings a ConvergenceWarning.
        callback: Called after each iteration with an object that has `.iteration` and `.x`. It
            may raise StopIteration to end the solve.

    >>> restore([[0.0, 1.0]], 0.1).x.round(2)
    array([[0.1, 0.9]])
    """
    weight = checks.nonnegative(weight, "weight")
    checks.one_of(solver, "solver", ("auto", "accelerated", "pd", "mlfbf"))
    if solver == "accelerated" and operator is not None:
        raise ValueError("solver 'accelerated' is for denoising: it takes no operator")
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis, bounds, centred=solver != "mlfbf")
    has_field = problem.analysis.stencil.has_field
    if has_field and solver not in ("auto", "pd"):
        raise ValueError(f"solver must be 'auto' or 'pd' for {regularizer!r}, got {solver!r}")
    # The data term is not strongly convex in a field, so no gap bounds the error.
    denoising = problem.data.is_denoising and not has_field
    if settings.tol and (exact := problem.data_within(0.0 if weight else math.inf)) is not None:
        return Result(x=exact, iterations=0, converged=True, reason="exact", gap=0.0)

    penalty = Penalty(problem.analysis, problem.level(weight))
    if denoising and solver in ("auto", "accelerated"):
        outcome = _denoise(problem, penalty, settings)
    else:
        outcome = _solve(problem, penalty, solver, settings, data_factor=1.0)
    settings.warn_if_unfinished(outcome.reason)
    return _result(problem, outcome, _gap(problem, penalty, outcome.state) if denoising else None)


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
        regularizer: TV or NLTV.
        method: How the constraint is met. "epigraph" splits it into one epigraph a block and a
            half-space. "direct" projects on the ball by Newton's method, and "direct-sort" by
            sorting. "auto" is "epigraph" on a GPU or with "mlfbf", and otherwise "direct".
        solver: "pd" (Chambolle-Pock, which "auto" takes), or "mlfbf", the epigraph paper's
            Algorithm 1 with its start, step and stop.

    The other arguments are those of `restore`.

    >>> restore_constrained([[0.0, 1.0]], 0.5).x.round(2)
    array([[0.25, 0.75]])
    """
    radius = checks.nonnegative(radius, "radius")
    checks.one_of(method, "method", ("auto", "epigraph", "direct", "direct-sort"))
    checks.one_of(solver, "solver", ("auto", "pd", "mlfbf"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis, bounds, centred=solver != "mlfbf")
    if problem.analysis.stencil.has_field:
        raise ValueError(f"regularizer must be TV or NLTV in a constraint, got {regularizer!r}")
    radius = problem.level(radius)
    if settings.tol and (exact := problem.data_within(radius)) is not None:
        return Result(x=exact, iterations=0, converged=True, reason="exact")
    if settings.tol and radius == 0:
        flat = best_flat_image(problem.data, problem.start, problem.analysis.stencil.lanes)
        return Result(x=problem.image(flat), iterations=0, converged=True, reason="exact")

    if method == "auto":
        method = "epigraph" if solver == "mlfbf" or not on_host(problem.start) else "direct"
    constraint: Epigraph | Ball
    if method == "epigraph":
        constraint = Epigraph(problem.analysis, radius)
    else:
        constraint = Ball(problem.analysis, radius, by_sorting=method == "direct-sort")
    outcome = _solve(problem, constraint, solver, settings, data_factor=2.0)
    settings.warn_if_unfinished(outcome.reason)
    return _result(problem, outcome, None)


def _denoise(problem: Problem, penalty: Penalty, settings: Settings) -> Outcome[Any]:
    accuracy = settings.accuracy(problem)
    rules: list[Rule[Any]] = [
        CertifiedByGap(accuracy, problem.data, penalty),
        Settled(accuracy, first=_GAP_ALONE_UNTIL),
    ]
    return settings.run(problem.image, accelerated(problem.start, problem.data, penalty), rules)


def _solve(
    problem: Problem, term: Any, solver: str, settings: Settings, data_factor: float
) -> Outcome[Any]:
    """Run M+LFBF or Chambolle-Pock. Only the former's iterates depend on `data_factor`."""
    x, data = problem.start, problem.data
    if solver == "mlfbf":
        return settings.run(
            problem.image, mlfbf(x, data, term, data_factor), [SmallStep(settings.tol, x)]
        )
    return settings.run(
        problem.image, balanced(x, data, term), [Settled(settings.accuracy(problem))]
    )


def _gap(problem: Problem, penalty: Penalty, state: Any) -> float:
    """Return the gap of the last state, made feasible: relaxation and M+LFBF leave the sets."""
    v = state.dual.v
    v = dual_ball_projection(each_block(v), v, penalty.weight, p=penalty.analysis.p)
    gap, _ = duality_gap(problem.data, penalty, clip(state.x, *problem.data.bounds), v)
    return float(gap) * problem.unit * problem.unit


def _result(problem: Problem, outcome: Outcome[Any], gap: float | None) -> Result:
    return Result(
        x=problem.image(outcome.state.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        gap=gap,
    )
