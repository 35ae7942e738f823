"""Refitting: give back the contrast that a regularizer takes."""

import math
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, namespace
from ..operators.gradient import stencil_forward
from ..operators.layout import channels_first
from ..prox.refit import PENALTIES
from ..regularizers.base import Regularizer
from ..solvers.balanced import balanced_step
from ..solvers.chambolle_pock import PrimalDualState, Steps, chambolle_pock, start, steps_for
from ..solvers.driver import CALLBACK, Outcome
from ..solvers.joint_refit import joint_refit
from ..solvers.stopping import Calm, JointlySettled, Settled
from ..terms.measures import spread_and_length
from ..terms.penalty import BlockDual, Penalty
from ..terms.refit import FrozenRefit, Refitting
from .problem import Problem, pose
from .results import RefitResult
from .settings import DEFAULT_REGULARIZER, Callback, Settings, default_tol


def refit(
    y: Array,
    weight: float,
    penalty: str = "sd",
    mode: str = "joint",
    *,
    operator: Any = None,
    regularizer: Regularizer = DEFAULT_REGULARIZER,
    channel_axis: int | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> RefitResult:
    """Solve as `restore` does, then fit the data again, keeping that solution's edges.

    Args:
        penalty: How a block may differ from the biased one. "sd" penalises a change of
            direction, and "qo" a change of orientation, quadratically.
        mode: "joint" runs both solves side by side. "posterior" finishes the biased solve
            first; `max_iter` then holds for each, and a callback sees both.
        regularizer: It must have p = 2.
        solver: "pd" is the paper's primal-dual algorithm with the paper's steps. "auto" is the
            same with steps that suit the weight, and needs several times fewer iterations.
        tol: As for `restore`, for the biased image. The refitted one must also have slowed to
            moves of ten times that.

    The other arguments are those of `restore`.

    >>> result = refit([[0.0, 0.0, 1.0, 1.0]], 0.2)
    >>> result.biased.round(2), abs(result.x).round(2)
    (array([[0.1, 0.1, 0.9, 0.9]]), array([[0., 0., 1., 1.]]))
    """
    weight = checks.nonnegative(weight, "weight")
    checks.one_of(penalty, "penalty", PENALTIES)
    checks.one_of(mode, "mode", ("joint", "posterior"))
    checks.one_of(solver, "solver", ("auto", "pd"))
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis)
    if problem.analysis.p != 2:
        raise ValueError(f"regularizer must have p=2 to be refitted, got {regularizer!r}")
    if settings.tol and (exact := problem.data_within(0.0 if weight else math.inf)) is not None:
        return _unchanged(problem, exact)

    refitting = Refitting(Penalty(problem.analysis, problem.level(weight)), penalty)
    steps = _steps(problem, refitting.biased, solver)
    run = _jointly if mode == "joint" else _afterwards
    result = run(problem, refitting, steps, settings)
    settings.warn_if_unfinished(result.reason)
    return result


def _steps(problem: Problem, term: Penalty, solver: str) -> Steps:
    if solver == "pd":
        return steps_for(1 / term.analysis.norm, problem.data, term)
    spread, _ = spread_and_length(problem.start)
    # Most dual blocks end on the surface of their ball.
    dual_length = term.weight * math.sqrt(math.prod(term.analysis.stencil.site_shape))
    tau = balanced_step(
        spread, namespace(spread).full_like(spread, dual_length), problem.data, term
    )
    return steps_for(float(tau), problem.data, term)


def _jointly(
    problem: Problem, refitting: Refitting, steps: Steps, settings: Settings
) -> RefitResult:
    states = joint_refit(problem.start, problem.data, refitting, steps)
    outcome = settings.run(problem.image, states, [JointlySettled(settings.accuracy(problem))])
    del states
    biased = outcome.state.biased
    return _result(problem, outcome, outcome.iterations, biased.x, _guide(refitting, biased))


def _afterwards(
    problem: Problem, refitting: Refitting, steps: Steps, settings: Settings
) -> RefitResult:
    data, accuracy = problem.data, settings.accuracy(problem)

    def solve(term: Penalty | FrozenRefit, rule: Settled | Calm, earlier: int) -> Outcome[Any]:
        states = chambolle_pock(start(problem.start, data, term, steps), data, term, steps)
        return settings.run(problem.image, states, [rule], earlier)

    first = solve(refitting.biased, Settled(accuracy), 0)
    biased, guide, count = first.state.x, _guide(refitting, first.state), first.iterations
    if first.reason == CALLBACK:
        return _result(problem, Outcome(first.state, 0, CALLBACK), count, biased, guide)
    unfinished = None if first.converged else first.reason
    del first  # its dual is no longer needed
    second = solve(FrozenRefit(refitting, guide), Calm(accuracy), count)
    if unfinished and second.converged:
        second = Outcome(second.state, second.iterations, unfinished)
    return _result(problem, second, count, biased, guide)


def _guide(refitting: Refitting, biased: PrimalDualState[BlockDual]) -> Array:
    return refitting.guide(biased.dual, biased.x_ahead, biased.steps.sigma)


def _support(blocks: Array) -> Array:
    return namespace(blocks).any(blocks != 0, axis=0)


def _result(
    problem: Problem, outcome: Outcome[Any], biased_iterations: int, biased: Array, guide: Array
) -> RefitResult:
    return RefitResult(
        x=problem.image(outcome.state.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        biased=problem.image(biased),
        support=_support(guide),
        biased_iterations=biased_iterations,
    )


def _unchanged(problem: Problem, y: Array) -> RefitResult:
    """Return the result for data that the regularizer leaves as they are."""
    blocks = stencil_forward(problem.analysis.stencil, channels_first(y, problem.channel_axis))
    return RefitResult(
        x=y,
        iterations=0,
        converged=True,
        reason="exact",
        biased=namespace(y).asarray(y, copy=True),
        support=_support(blocks),
        biased_iterations=0,
    )
