"""Choose a solver, its steps and its stop, from what a problem's terms declare."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ..backend.gradients import as_float
from ..backend.scalars import read_each
from ..functions.base import UNBOUNDED
from ..functions.box import PixelBox
from ..functions.least_squares import LeastSquares
from ..functions.terms import NormPrior
from ..solvers.accuracy import Accuracy
from ..solvers.adaptive import adaptive
from ..solvers.chambolle_pock import PrimalDualState, chambolle_pock
from ..solvers.convergence import FIRST_TEST, ActiveSet, Condition, Converged, next_test
from ..solvers.driver import Clock, Outcome, Rule
from ..solvers.mlfbf import FbfState, mlfbf
from ..solvers.optimality import Cautious, Course, Stationary, WithinBound, infeasible
from ..solvers.stopping import (
    FIRST_ESTIMATE_BESIDE_A_GAP,
    Proof,
    SmallStep,
    gap_and_bound,
)
from .batch_steps import with_even_steps
from .compaction import compacting, running_part
from .denoising import Accelerated, gap_sums, warm_start
from .filling import caution_for, filled_start
from .filtered import denoiser
from .fixed_steps import SPLITTINGS, best_step, families, fixed_steps, is_one_prox, prepared
from .forward_backward import ForwardSteps
from .gap import Gap
from .primal_dual import Split, split
from .problem import Problem, Warm
from .selection import selected_split, step_rule
from .signals import exact_state, is_taut_string
from .stack import DualTerms
from .stages import Stages

# A warm solve's first stretch, as a share of a cold one's iterations. Shorter ones hide slow modes.
_WARM_MEASURE, _SHORTEST_MEASURE = 1 / 7, 8
# The iterations before restarts begin. Usual problems end sooner, and restarts would slow them.
_ACCELERATED_STAGE, _ADAPTIVE_STAGE = 1400, 500


@dataclass(frozen=True, eq=False)
class Plan:
    #: The one that the states belong to.
    problem: Problem
    states: Any
    rules: Sequence[Rule[Any]]
    stack: DualTerms
    #: Whether its first state is the minimiser.
    is_exact: bool = False
    #: It takes the outcome to what a later solve can go on from.
    warm: Callable[[Outcome[Any]], Warm | None] = lambda _: None
    #: It has the gap of the last state that was tested.
    proof: Proof | None = None
    #: That of a solver which takes several iterations for a state.
    clock: Clock | None = None

    def gap(self, outcome: Outcome[Any]) -> float | None:
        """Return the duality gap over the data term's weight, if the problem has one."""
        if not self.problem.has_gap:
            return None
        if self.proof and self.proof.tested == outcome.iterations and not self.problem.batch:
            return self.proof.gap
        rows = read_each(*Gap(self.problem, self.stack).sums(outcome.state))
        return sum(gap_and_bound(*row)[0] for row in rows)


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
    if box := next((t.name for t in others if isinstance(t.function, PixelBox)), None):
        return box
    if solver == "accelerated":
        lacking = [
            f"{term.name} on complex data" for term in others if not isinstance(term, NormPrior)
        ]
        return next(iter(lacking), None) if problem.fits_each_pixel else data.name
    if len(others) > 1:
        return "a sum of regularizers"
    is_quadratic = data.least_squares or data.function.residual_bound is not None
    if not is_quadratic and (solver != "dr" or problem.bounds != UNBOUNDED):
        return data.name + " within its bounds" * (solver == "dr")
    is_a_norm = others[0].function.is_a_norm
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
    is_exact, is_auto = takes_one_step(problem, solver, tol), solver == "auto"
    problem = prepared(problem, solver)
    if is_auto and tol > 0 and is_taut_string(problem):
        states, stack = (exact_state(problem) for _ in range(1)), split(problem).stack
        return Plan(problem, states, [], stack, is_exact=True)
    is_split = is_exact or solver in SPLITTINGS
    if problem.has_gap and solver != "pd" and not is_split:
        return _accelerated(denoiser(problem, is_auto), tol, is_auto)
    accuracies = problem.accuracies(tol)
    if is_split:
        fixed = fixed_steps(problem, "gfb" if is_exact else solver, best_step(problem))
        rule = Converged(accuracies, FIRST_TEST, ActiveSet(1), _conditions(problem, fixed))
        return Plan(
            problem, fixed.states(clock := Clock()), [rule], fixed.stack, is_exact, clock=clock
        )
    if problem.batch:  # shared steps suit each image less well, so its error is harder to judge
        problem = with_even_steps(problem, accuracies)
        accuracies = [replace(accuracy, tol=tol / 2) for accuracy in accuracies]
    return _adaptive((selected_split if is_auto else split)(problem), accuracies, is_auto)


def _conditions(problem: Problem, course: Course) -> list[Condition]:
    conditions: list[Condition] = [Stationary(course, problem.batch)]
    if (caution := caution_for(problem)) > 1:
        conditions.append(Cautious(caution))
    if (data := problem.data) and (bound := data.function.residual_bound) is not None:
        conditions.append(
            WithinBound(LeastSquares(data.operator, data.function.y), as_float(bound))
        )
    return conditions


def _tolerance(accuracies: Sequence[Accuracy]) -> float:
    return min(one.tol * one.data_spread for one in accuracies)


def _staged(stages: Stages, start: PrimalDualState, active: ActiveSet, *rules: Rule[Any]) -> Plan:
    parts = stages.parts
    problem = parts.problem
    states = compacting(stages, parts, start, active) if problem.some else stages(parts, start)
    return Plan(problem, states, rules, parts.stack, warm=stages.ending, clock=stages.clock)


def _accelerated(parts: Accelerated, tol: float, is_auto: bool) -> Plan:
    accuracies = parts.accuracies(tol)
    active, (unknown, duals, earlier) = ActiveSet(len(accuracies)), parts.first_iterate()
    start = parts.state(unknown, duals)
    first, head_start = (
        warm_start(parts, start, accuracies, earlier) if earlier else (math.inf, 0.0)
    )
    steps, clock = parts.steps(tol, first), Clock()

    def run(own: Split, state: PrimalDualState, until: int) -> Any:
        return chambolle_pock(state, own.half_steps, islice(steps, until - clock.done), clock)

    length = _ACCELERATED_STAGE if is_auto else sys.maxsize
    stages = Stages(parts, run, length, is_auto, earlier, clock, _tolerance(accuracies))
    proof = Proof(
        accuracies, lambda s, whole: gap_sums(*running_part(parts, s), whole), active, head_start
    )
    conditions = _conditions(parts.problem, stages)
    estimate = Converged(accuracies, FIRST_ESTIMATE_BESIDE_A_GAP, active, conditions)
    return replace(_staged(stages, start, active, parts.stop(proof), estimate), proof=proof)


def _adaptive(parts: Split, accuracies: list[Accuracy], is_auto: bool) -> Plan:
    active, (unknown, duals, earlier) = (
        ActiveSet(len(accuracies)),
        parts.first_iterate(filled_start(parts.problem)),
    )
    first = _SHORTEST_MEASURE if earlier else FIRST_TEST
    while earlier and next_test(first) <= _WARM_MEASURE * earlier.iterations:
        first = next_test(first)

    def run(own: Split, state: PrimalDualState, until: int) -> Any:
        return adaptive(state, own.half_steps, step_rule(own), stages.clock, until)

    def guard(_: int, whole: Any, allowed: Mapping[int, float]) -> list[int]:
        own, state = running_part(stages.parts, whole)
        return infeasible(own.stack.terms, state, allowed)

    stages = Stages(parts, run, _ADAPTIVE_STAGE, is_auto, earlier, Clock(), _tolerance(accuracies))
    rule = Converged(accuracies, first, active, _conditions(parts.problem, stages), guard)
    return _staged(stages, parts.state(unknown, duals), active, rule)


def _forward_backward_forward(problem: Problem, tol: float) -> Plan:
    problem = problem.in_its_basis() if problem.fits_each_pixel else problem
    smooth = {term: own for term in problem.fidelities if (own := term.least_squares)}
    squares = [(term.function.level, own) for term, own in smooth.items()]
    dualised = [term for term in problem.terms if term not in smooth]
    stack = Split(Problem(dualised, problem.guess), None).stack
    norm = math.hypot(*(term.operator.norm for term in stack.terms))
    gamma = 0.99 / (sum(weight * own.lipschitz for weight, own in squares) + max(norm, 1))
    steps, (x, duals, _) = (
        ForwardSteps(stack, squares, problem.bounds),
        problem.first_iterate(stack),
    )
    states = mlfbf(FbfState(x, duals), steps.predict, stack.fbf_dual_step, steps.correct, gamma)
    return Plan(problem, states, [SmallStep(tol, x)], stack)
