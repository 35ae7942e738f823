"""Refitting: give back the contrast that a regularizer takes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ...backend import checks
from ...backend.arrays import Array, copied
from ...backend.boundary import any_array
from ...functions.losses import Loss
from ...planning.plan import check_solver
from ...prox.refit import HARD, PENALTIES
from ...regularizers.base import Regularizer
from ...solvers.driver import CALLBACK, MAX_ITER, Clock, Outcome
from ..batches import batched, each_image, per_image
from ..objective import Objective
from ..penalised import known_minimiser
from ..posing import DEFAULT_LOSS, DEFAULT_REGULARIZER, Inputs, Posed, pose
from ..results import RefitResult, Result, with_objective
from ..settings import Callback, Settings, default_tol
from .penalty import Refitting, support_of
from .stopping import REFIT_GOES_ON, JointlySettled, RefitSettled
from .support_search import SOLVERS, SupportSearch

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
    loss: Loss = DEFAULT_LOSS,
    channel_axis: int | None = None,
    batch_axis: int | None = None,
    x0: Array | Result | None = None,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> RefitResult:
    """Solve as `restore` does, then fit the data again, keeping that solution's edges.

    This is the block refitting of Deledalle et al. (2019), which recovers the contrast that the
    regularizer removes from the first, biased solution.

    Args:
        penalty: How a block may differ from the biased one: "ho", "hd", "qo", "qd", "so" or "sd",
            a hard, quadratic or soft penalty on its orientation or direction. `prox.RefitPenalty`
            has the formulas. The hard ones seldom converge.
        mode: "joint" runs both solves side by side. "posterior" finishes the biased solve
            first; `max_iter` then holds for each, and a callback sees both.
        regularizer: TGV, Hessian, or plain TV, NLTV or GroupSparsity with p = 2 or p = 1.
        solver: "pd" is the paper's primal-dual algorithm with the paper's steps. "auto" is the
            same with steps that suit the weight, and needs several times fewer iterations.
            "dr" is Douglas-Rachford.
        tol: As for `restore`, for the biased image. The refitted image must also have settled: the
            changes in the image and in its data misfit must be within ten times `tol`.

    The other arguments are those of `restore`.

    >>> result = refit([[0.0, 0.0, 1.0, 1.0]], 0.2)
    >>> result.biased.round(2), abs(result.x).round(2)
    (array([[0.1, 0.1, 0.9, 0.9]]), array([[0., 0., 1., 1.]]))
    """
    y = checks.real_or_complex(y, "y")
    inputs = batched(Inputs(y, operator, regularizer, channel_axis, None, loss, x0), batch_axis)
    weights = per_image(weight, "weight", inputs)
    checks.one_of(penalty, "penalty", PENALTIES)
    checks.one_of(mode, "mode", ("joint", "posterior"))
    checks.one_of(solver, "solver", SOLVERS)
    settings = Settings.checked(tol, default_tol(solver), max_iter, callback)

    def of_one(one: Inputs, weight: Any) -> RefitResult:
        posed = pose(one)
        if len(posed.prior) > 1 or posed.prior[0].function.plain_order not in (1, 2):
            raise ValueError(
                "regularizer must be TGV, Hessian, or plain TV, NLTV or GroupSparsity with p=2 or "
                f"p=1 (on real data), to be refitted; got {regularizer!r}"
            )
        check_solver(problem := posed.penalised(weight), solver)
        if (exact := known_minimiser(posed, weight, settings)) is not None:
            result = _unchanged(posed, exact)
        else:
            refit = _Refit(posed, SupportSearch(problem, solver, settings.tol), penalty)
            result = refit.jointly(settings) if mode == "joint" else refit.afterwards(settings)
        objective = Objective(posed.frame, problem.terms, posed.data.function.degree)
        return with_objective(objective.at(result.biased), result)

    result = each_image(inputs, weights, of_one)
    advice = _ON_HARD_PENALTIES.format(penalty) if penalty in HARD else None
    settings.warn_if_unfinished(result.reason, advice)
    return result


class _Refit:
    def __init__(self, posed: Posed, search: SupportSearch, penalty: str) -> None:
        self._frame, self._search, problem = posed.frame, search, search.problem
        self._prior = problem.norms[0]
        self._refitting = Refitting(self._prior.function, penalty)
        data = problem.fidelity
        # The solver's own data term acts on its unknown, which may be coefficients.
        fit = data.least_squares or replace(posed.fit, operator=data.operator)
        self._rule = partial(RefitSettled, search.accuracy, fit, penalty in HARD)

    def _image(self, x: Array) -> Array:
        return self._frame.image(self._search.problem.image(x))

    def _run(self, settings: Settings, states: Callable[[Clock], Any], rule: Any) -> Outcome[Any]:
        clock = Clock()
        return settings.run(self._image, states(clock), [rule], self._search.problem.guess, clock)

    def _guide(self, biased: Any) -> Array:
        operands = biased.duals[0], biased.x_bar, self._search.method.steps.sigmas[0]
        return self._refitting.guide_at(self._prior.operator, *operands)

    def jointly(self, settings: Settings) -> RefitResult:
        search = self._search
        rule = JointlySettled(search, self._rule())
        outcome = self._run(settings, partial(search.joint_states, self._refitting), rule)
        both, count = search.both(outcome.state), outcome.iterations
        biased, guide = both.biased.x, self._guide(both.biased)
        if outcome.reason == REFIT_GOES_ON and count == settings.max_iter:
            outcome = replace(outcome, reason=MAX_ITER)
        elif outcome.reason == REFIT_GOES_ON:
            frozen = replace(self._refitting, guide=guide)
            states = partial(search.refit_states, frozen, [both.refitted])
            del outcome, both
            rest = replace(settings, earlier=count, max_iter=settings.max_iter - count)
            outcome = self._run(rest, states, self._rule(biased, count // 3))
            outcome = replace(outcome, iterations=count + outcome.iterations)
        return self._result(outcome, count, biased, guide)

    def afterwards(self, settings: Settings) -> RefitResult:
        search = self._search
        first = self._run(settings, search.biased_states, search)
        biased, count, guide = first.state.x, first.iterations, self._guide(first.state)
        if first.reason == CALLBACK:
            return self._result(replace(first, iterations=0), count, biased, guide)
        unfinished = None if first.converged else first.reason
        del first  # its dual is no longer needed
        states = partial(search.refit_states, replace(self._refitting, guide=guide), [])
        second = self._run(replace(settings, earlier=count), states, self._rule(biased, count))
        if unfinished and second.converged:
            second = replace(second, reason=unfinished)
        return self._result(second, count, biased, guide)

    def _result(
        self, outcome: Outcome[Any], count: int, biased: Array, guide: Array
    ) -> RefitResult:
        return RefitResult(
            x=self._image(outcome.state.x),
            iterations=outcome.iterations,
            converged=outcome.converged,
            reason=outcome.reason,
            biased=self._image(biased),
            support=support_of(self._prior.operator.stencil, self._prior.function.p, guide),
            biased_iterations=count,
        )


def _unchanged(posed: Posed, y: Array) -> RefitResult:
    """Return the result for data that the regularizer leaves as they are."""
    prior = posed.prior[0]
    stencil = prior.operator.stencil
    blocks = prior.operator.forward(stencil.lifted(posed.frame.layout.inward(y)))
    return RefitResult(
        x=y,
        iterations=0,
        converged=True,
        reason="exact",
        biased=copied(y),
        support=support_of(stencil, prior.function.plain_order or 2.0, blocks),
        biased_iterations=0,
    )
