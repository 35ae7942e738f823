"""Run the plan for a problem, and return what the caller gets."""

from dataclasses import replace
from typing import Any

from ..backend.arrays import Array
from ..backend.buffers import recycling
from ..planning.plan import plan
from ..planning.problem import Problem
from ..solvers.driver import MAX_ITER, Rule
from .frame import Frame
from .results import Ending, Result, ending_in
from .settings import Settings


def solve(
    problem: Problem, frame: Frame, solver: str, settings: Settings, *rules: Rule[Any]
) -> Result:
    """Any of the `rules` may stop it before the plan's own do."""
    with recycling():
        planned = plan(problem, solver, settings.tol)

        def image(x: Array) -> Array:
            return frame.image(planned.problem.image(x))

        settings = replace(settings, tol=0.0, max_iter=1) if planned.is_exact else settings
        outcome = settings.drive(
            image, planned.states, [*planned.rules, *rules], planned.problem.guess, planned.clock
        )
        planned.states.close()  # it holds the iterates
        gap, warm = planned.gap(outcome), planned.warm(outcome)
    if planned.is_exact and outcome.reason == MAX_ITER:
        outcome = replace(outcome, reason="exact")
    result = Result(
        x=image(outcome.state.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        gap=None if gap is None else frame.scaled(gap * problem.fidelity.function.level, 2),
    )
    return ending_in([Ending(frame.unit, warm)], result)


def exactly(x: Array, gap: float | None = None) -> Result:
    return Result(x=x, iterations=0, converged=True, reason="exact", gap=gap)
