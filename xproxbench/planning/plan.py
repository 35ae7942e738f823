"""Choose a solver, its steps and its stop, from what a problem's terms declare."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..backend.gradients import as_float
from ..backend.scalars import read_each
from ..functions.base import UNBOUNDED
from ..functions.least_squares import LeastSquares
from ..functions.vectors import moments
from ..solvers.accelerated import FIRST_STEP, accelerated_steps
from ..solvers.accuracy import Accuracy
from ..solvers.balanced import balanced
from ..solvers.chambolle_pock import PrimalDualState, Scales, chambolle_pock
from ..solvers.driver import Outcome, Rule
from ..solvers.mlfbf import FbfState, mlfbf
from ..solvers.stopping import (
    FIRST_MEASURE,
    EachSettled,
    SettledAndFeasible,
    SettledWithin,
    SmallStep,
    Verdicts,
    denoising_rules,
)
from ..steps.forward_backward import ForwardSteps
from ..steps.gap import Gap, gap_and_bound
from ..steps.stack import Stack
from .batch_steps import with_even_steps
from .fixed_steps import SPLITTINGS, best_step, families, fixed_steps, is_one_prox, prepared
from .primal_dual import Split, quickest_split, split
from .problem import Problem, Warm
from .shrinking import Run, running_part, shrinking

# With a smooth regularizer, τ stops at this multiple of Algorithm 3's of Chambolle and Pock (2011).
_SMOOTH_STEP = 1.0
# A warm solve's first stretch, as a share of a cold one's iterations. Shorter ones hide slow modes.
_WARM_MEASURE, _SHORTEST_MEASURE = 1 / 7, 8
# Fitted on photographs, for changes of weight from 1% to a factor of two.
_WARM_STEP, _USUAL_TOL = 8.0, 1e-3


@dataclass(frozen=True, eq=False)
class Plan:
    #: The one that the states belong to.
    problem: Problem
    states: Any
    rules: Sequence[Rule[Any]]
    stack: Stack
    #: Whether its first state is the minimiser.
    is_exact: bool = False
    #: It takes the outcome to what a later solve can go on from.
    warm: Callable[[Outcome[Any]], Warm | None] = lambda _: None

    def gap(self, state: Any) -> float | None:
        """Return the duality gap over the data term's weight, if the problem has one."""
        if not self.problem.has_gap:
            return None
        rows = read_each(*gap_of(self.problem, self.stack).sums(state))
        return sum(gap_and_bound(*row)[0] for row in rows)


def gap_of(problem: Problem, stack: Stack) -> Gap:
    assert problem.data is not None
    return Gap(stack, problem.data.function.y, problem.bounds)


def _refused(problem: Problem, solver: str) -> str | None:
    """Return what the solver cannot take."""
    data, others = problem.data, problem.others
    with_auxiliaries = [
        t.name for t in others if t.operator.stencil and t.operator.stencil.has_auxiliary
    ]
    if solver in ("accelerated", "mlfbf") and with_auxiliaries:
        return with_auxiliaries[0]
    if solver not in ("accelerated", *SPLITTINGS):
        return None
    assert data is not None
    if solver == "accelerated":
        lacking = [f"{term.name} on complex data" for term in others if not term.function.has_gap]
        return next(iter(lacking), None) if problem.fits_each_pixel else data.name
    if len(others) > 1:
        return "a sum of regularizers"
    is_quadratic = data.least_squares or data.function.residual_bound is not None
    if not is_quadratic and (solver != "dr" or problem.bounds != UNBOUNDED):
        return data.name + " within its bounds" * (solver == "dr")
    function = others[0].function
    is_a_norm = function.has_gap and not function.conjugate_convexity
    return None if solver == "dr" or is_a_norm or families(problem) else others[0].name


def check_solver(problem: Problem, solver: str) -> None:
    if refused := _refused(problem, solver):
        raise ValueError(f"solver {solver!r} cannot take {refused}: use 'auto' or 'pd'")
    if solver in SPLITTINGS and problem.bounds != UNBOUNDED:
        raise ValueError(f"solver {solver!r} takes no bounds for this problem: use 'auto' or 'pd'")


def takes_one_step(problem: Problem, solver: str, tol: float) -> bool:
    return solver == "auto" and tol > 0 and is_one_prox(problem)


def plan(problem: Problem, solver: str, tol: float) -> Plan:
    """`solver` has passed `check_solver`."""
    if solver == "mlfbf":
        return _forward_backward_forward(problem, tol)
    is_exact = takes_one_step(problem, solver, tol)
    problem = prepared(problem, solver)
    accuracies = problem.accuracies(tol)
    if is_exact or solver in SPLITTINGS:
        fixed = fixed_steps(problem, "gfb" if is_exact else solver, best_step(problem))
        rule = _settled(problem, accuracies, FIRST_MEASURE, Verdicts(1))
        return Plan(problem, fixed.states(), [rule], fixed.stack, is_exact)
    if problem.has_gap and solver != "pd":
        return _accelerated(split(problem), accuracies)
    if problem.batch:  # shared steps suit each image less well, so its error is harder to judge
        problem = with_even_steps(problem, accuracies)
        accuracies = [replace(accuracy, tol=tol / 2) for accuracy in accuracies]
    return _balanced((quickest_split if solver == "auto" else split)(problem), accuracies)


def _settled(
    problem: Problem, accuracies: list[Accuracy], first: int, verdicts: Verdicts
) -> Rule[Any]:
    data: Any = problem.data
    if data and (bound := data.function.residual_bound) is not None:
        fit = LeastSquares(data.operator, data.function.y)
        return SettledWithin(accuracies[0], first, fit, as_float(bound))
    return EachSettled(accuracies, first, verdicts)


def _remembering(
    stack: Stack, earlier: Warm | None, gain: float | None = None
) -> Callable[[Outcome[Any]], Warm]:
    least = earlier.iterations if earlier else 0
    return lambda outcome: Warm.of(stack, outcome.state, gain, max(outcome.iterations, least))


def accelerated_scales(parts: Split) -> Scales:
    """Where every regularizer is smooth, fixed steps converge linearly."""
    terms, scales = parts.stack.terms, parts.scales
    stiffness = [
        term.operator.norm**2 / convexity
        if (convexity := term.function.conjugate_convexity)
        else math.inf
        for term in terms
    ]
    return scales._replace(shortest=max(scales.shortest, _SMOOTH_STEP / math.sqrt(sum(stiffness))))


def _gap_sums(parts: Split, state: PrimalDualState) -> tuple[Any, ...]:
    own = moments(state.x, None, parts.problem.batch)
    return *own, *gap_of(parts.problem, parts.stack).sums(state)


def _warm_step(
    parts: Split, state: PrimalDualState, accuracies: list[Accuracy], earlier: Warm
) -> float:
    """Return the τ that a cold solve has where it is as far from its end as `state` is."""
    rows = read_each(*_gap_sums(parts, state))
    distance = max(
        gap_and_bound(*row[2:])[1]
        / replace(accuracy, tol=accuracy.tol or _USUAL_TOL).allowed(*row[:2])
        for accuracy, row in zip(accuracies, rows, strict=True)
    )
    return min(_WARM_STEP * math.sqrt(max(distance, 1.0)) / earlier.iterations, FIRST_STEP)


def _states(run: Run, parts: Split, state: PrimalDualState, verdicts: Verdicts) -> Iterator[Any]:
    return shrinking(run, parts, state, verdicts) if parts.problem.some else run(parts, state, 0)


def _accelerated(parts: Split, accuracies: list[Accuracy]) -> Plan:
    problem, stack, verdicts = parts.problem, parts.stack, Verdicts(len(accuracies))
    unknown, duals, earlier = problem.first_iterate(stack)
    start = parts.state(unknown, duals)
    first = _warm_step(parts, start, accuracies, earlier) if earlier else FIRST_STEP
    steps = accelerated_steps(accelerated_scales(parts), first)
    states = _states(
        lambda own, state, _: chambolle_pock(state, own.half_steps, steps), parts, start, verdicts
    )
    rules = denoising_rules(
        accuracies, lambda state: _gap_sums(*running_part(parts, state)), verdicts
    )
    return Plan(problem, states, rules, stack, warm=_remembering(stack, earlier))


def _balanced(parts: Split, accuracies: list[Accuracy]) -> Plan:
    problem, stack, verdicts = parts.problem, parts.stack, Verdicts(len(accuracies))
    unknown, duals, earlier = problem.first_iterate(stack)
    tau, before, first = None, 0, FIRST_MEASURE
    if earlier and earlier.balance:
        tau, before = as_float(earlier.balance[0]) * earlier.balance[1], earlier.iterations
        first = max(_SHORTEST_MEASURE, round(_WARM_MEASURE * before))

    def run(own: Split, state: PrimalDualState, done: int) -> Iterator[PrimalDualState]:
        last = as_float(state.steps.tau) * own.scales.gain if state.steps else tau
        resumed = (last, before + done) if last else None
        return balanced(state, own.half_steps, own.scales, own.balance, own.problem.guess, resumed)

    rule = _settled(problem, accuracies, first, verdicts)
    if doubtful := [k for k, term in enumerate(stack.terms) if term.function.may_be_infeasible]:
        rule = SettledAndFeasible(
            accuracies[0], first, {k: parts.scales.norms[k] for k in doubtful}
        )
    states = _states(run, parts, parts.state(unknown, duals), verdicts)
    return Plan(
        problem, states, [rule], stack, warm=_remembering(stack, earlier, parts.scales.gain)
    )


def _forward_backward_forward(problem: Problem, tol: float) -> Plan:
    problem = problem.in_its_basis() if problem.fits_each_pixel else problem
    squares = [(t.function.level, own) for t in problem.terms if (own := t.least_squares)]
    dualised = [term for term in problem.terms if not term.least_squares]
    stack = Split(Problem(dualised, problem.guess), None).stack
    norm = math.hypot(*(term.operator.norm for term in stack.terms))
    gamma = 0.99 / (sum(weight * own.lipschitz for weight, own in squares) + max(norm, 1))
    steps, (x, duals, _) = (
        ForwardSteps(stack, squares, problem.bounds),
        problem.first_iterate(stack),
    )
    states = mlfbf(FbfState(x, duals), steps.predict, stack.fbf_ascend, steps.correct, gamma)
    return Plan(problem, states, [SmallStep(tol, x)], stack)
