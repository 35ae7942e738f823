"""Refitting: give back the contrast that a regularizer takes."""

from dataclasses import replace
from typing import Any

from ..backend import checks
from ..backend.arrays import Array, copied
from ..backend.boundary import any_array
from ..operators.gradient import stencil_forward
from ..operators.layout import channels_first
from ..prox.refit import HARD, PENALTIES
from ..regularizers.base import Regularizer
from ..solvers.driver import CALLBACK, Outcome
from ..solvers.refit_stopping import JointlySettled, RefitSettled
from ..solvers.refitting import jointly
from ..solvers.splitting import alone
from ..solvers.support_search import SOLVERS, SupportSearch
from ..terms.refit import FrozenRefit, Refitting, support_of
from .problem import Problem, pose
from .results import RefitResult
from .settings import DEFAULT_REGULARIZER, Callback, Settings, default_tol
from .solving import known_minimiser
from .waves import wave_plane

_ON_HARD_PENALTIES = (
    "penalty {!r} seldom converges on a photograph, and its result depends on max_iter; "
    "use 'sd', or fix the count with tol=0"
)


@any_array("y")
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
        penalty: How a block may differ from the biased one: "ho", "hd", "qo", "qd", "so" or "sd",
            a hard, quadratic or soft penalty on its orientation or direction. `prox.RefitPenalty`
            has the formulas. The hard ones seldom converge.
        mode: "joint" runs both solves side by side. "posterior" finishes the biased solve
            first; `max_iter` then holds for each, and a callback sees both.
        regularizer: TGV, or TV, NLTV or GroupSparsity with p = 2 or p = 1.
        solver: "pd" is the paper's primal-dual algorithm with the paper's steps. "auto" is the
            same with steps that suit the weight, and needs several times fewer iterations.
            "dr" is Douglas-Rachford.
        tol: As for `restore`, for the biased image. The refitted one must also have stopped
            drifting: its moves, and its gain in misfit, within ten times that.

    The other arguments are those of `restore`.

    >>> result = refit([[0.0, 0.0, 1.0, 1.0]], 0.2)
    >>> result.biased.round(2), abs(result.x).round(2)
    (array([[0.1, 0.1, 0.9, 0.9]]), array([[0., 0., 1., 1.]]))
    """
    weight = checks.differentiable(weight, "weight", y)
    checks.one_of(penalty, "penalty", PENALTIES)
    checks.one_of(mode, "mode", ("joint", "posterior"))
    checks.one_of(solver, "solver", SOLVERS)
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)
    problem = pose(y, operator, regularizer, channel_axis)
    if problem.analysis.p not in (1, 2):
        raise ValueError(
            f"regularizer must be TGV, or TV, NLTV or GroupSparsity with p=2 or p=1, to be "
            f"refitted; got {regularizer!r}"
        )
    if settings.tol and (exact := known_minimiser(problem, weight, settings)) is not None:
        return _unchanged(problem, exact)

    refitting = Refitting(problem.penalty(weight), penalty)
    accuracy = settings.accuracy(problem)
    search = SupportSearch(solver, problem.start, problem.data, refitting.biased, accuracy)
    run = _jointly if mode == "joint" else _afterwards
    result = run(problem, refitting, search, settings)
    advice = _ON_HARD_PENALTIES.format(penalty) if penalty in HARD else None
    settings.warn_if_unfinished(result.reason, advice)
    return result


def _jointly(
    problem: Problem, refitting: Refitting, search: SupportSearch, settings: Settings
) -> RefitResult:
    rule = RefitSettled(search.accuracy, problem.data, refitting.penalty in HARD)
    states, both = jointly(search, search.plain, refitting), JointlySettled(search, rule)
    outcome = settings.run(problem.image, states, [both], wave_plane(problem, search.plain))
    biased = outcome.state.biased
    guide = refitting.guide(biased, search.sigma)
    return _result(problem, outcome, outcome.iterations, biased.x, guide)


def _afterwards(
    problem: Problem, refitting: Refitting, search: SupportSearch, settings: Settings
) -> RefitResult:
    plane = wave_plane(problem, search.plain)
    first = settings.run(problem.image, alone(search, refitting.biased), [search], plane)
    biased, count = first.state.x, first.iterations
    guide = refitting.guide(first.state, search.sigma)
    if first.reason == CALLBACK:
        return _result(problem, replace(first, iterations=0), count, biased, guide)
    unfinished = None if first.converged else first.reason
    del first  # its dual is no longer needed
    rule = RefitSettled(search.accuracy, problem.data, refitting.penalty in HARD, biased, count)
    term = FrozenRefit(refitting, guide)
    settings = replace(settings, earlier=count)
    second = settings.run(problem.image, alone(search.plain, term), [rule], plane)
    if unfinished and second.converged:
        second = replace(second, reason=unfinished)
    return _result(problem, second, count, biased, guide)


def _result(
    problem: Problem, outcome: Outcome[Any], biased_iterations: int, biased: Array, guide: Array
) -> RefitResult:
    return RefitResult(
        x=problem.image(outcome.state.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        biased=problem.image(biased),
        support=support_of(problem.analysis, guide),
        biased_iterations=biased_iterations,
    )


def _unchanged(problem: Problem, y: Array) -> RefitResult:
    """Return the result for data that the regularizer leaves as they are."""
    analysis = problem.analysis
    unknown = analysis.unknown(channels_first(y, problem.channel_axis))
    blocks = stencil_forward(analysis.stencil, unknown)
    return RefitResult(
        x=y,
        iterations=0,
        converged=True,
        reason="exact",
        biased=copied(y),
        support=support_of(problem.analysis, blocks),
        biased_iterations=0,
    )
