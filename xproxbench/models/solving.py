"""Choose a solver and its stopping rules for a posed problem, and run it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend.arrays import Array, to_device_of
from ..backend.buffers import recycling
from ..backend.gradients import as_float, detached, is_tracked
from ..backend.scalars import read
from ..operators.layout import channels_first
from ..solvers.accelerated import accelerated
from ..solvers.balanced import balanced
from ..solvers.driver import MAX_ITER, Outcome
from ..solvers.fixed_steps import penalty_for, splitting
from ..solvers.mlfbf import mlfbf
from ..solvers.splitting import alone
from ..solvers.stopping import Settled, SmallStep, denoising_rules
from ..terms.least_squares import UNBOUNDED
from ..terms.measures import gap_and_bound, gap_sums
from ..terms.penalty import Penalty
from .problem import Problem
from .results import Result
from .settings import Settings
from .waves import tap_by_tap, wave_plane

# As a share of the weight: too little to outweigh the penalty anywhere.
_FAINT = 1e-4
#: The solvers that take no bounds.
SPLITTINGS = ("dr", "gfb", "gfb-graph")


def check_takes_bounds(solver: str, problem: Problem) -> None:
    clips_the_unknown = solver in ("accelerated", "mlfbf") and problem.analysis.basis is not None
    if problem.bounds != UNBOUNDED and (solver in SPLITTINGS or clips_the_unknown):
        raise ValueError(f"solver {solver!r} takes no bounds for this problem: use 'auto' or 'pd'")


def takes_one_step(problem: Problem, solver: str, settings: Settings) -> bool:
    """Say whether this is denoising with disjoint groups, whose prox "gfb" takes at once."""
    is_a_prox = problem.data.is_denoising and problem.analysis.families == 1
    return is_a_prox and problem.bounds == UNBOUNDED and solver == "auto" and settings.tol > 0


def known_minimiser(problem: Problem, weight: Any, settings: Settings) -> Array | None:
    """Return the data if the penalty leaves them as they are, and otherwise None."""
    if is_tracked(weight) and not weight:  # the iterations give the derivative at zero
        return None
    exact = problem.data_within(0.0 if weight else math.inf)
    if exact is None or not (weight and (is_tracked(exact) or is_tracked(weight))):
        return exact
    # A small change to a flat image is flattened too, so the gradient is not that of a copy. On
    # faint noise the iterations are linear, and they stop once that linear map has converged.
    noise = np.random.default_rng(0).standard_normal(problem.fit.y.shape)
    change = channels_first(exact - detached(exact), problem.channel_axis)
    faint = change + _FAINT * as_float(weight) * to_device_of(noise, change)
    linear = problem.about_zero(faint)
    term, quietly = linear.penalty(weight), replace(settings, callback=None)
    flattened = linear.image(primal_dual(linear, term, "pd", quietly, 1.0).state.x)
    return detached(exact) + (flattened - detached(flattened))


def penalised(problem: Problem, weight: float, solver: str, settings: Settings) -> Result:
    """Minimise ½‖A x − y‖² + weight · R(x)."""
    if settings.tol and (exact := known_minimiser(problem, weight, settings)) is not None:
        return exactly(exact, gap=0.0)
    penalty = problem.penalty(weight)
    # The data term is not strongly convex in a field, so no gap bounds the error.
    denoising = problem.data.is_denoising and not problem.analysis.stencil.has_field
    if takes_one_step(problem, solver, settings):
        outcome = _split(problem, penalty, "gfb", replace(settings, tol=0.0, max_iter=1))
        outcome = replace(outcome, reason="exact") if outcome.reason == MAX_ITER else outcome
    elif solver in SPLITTINGS:
        outcome = _split(problem, penalty, solver, settings)
    elif denoising and solver in ("auto", "accelerated"):
        outcome = _denoise(problem, penalty, settings)
    else:
        problem = tap_by_tap(problem, weight) if solver == "auto" else problem
        outcome = primal_dual(problem, penalty, solver, settings, data_factor=1.0)
    return result_of(problem, outcome, _gap(problem, penalty, outcome.state) if denoising else None)


def _split(problem: Problem, penalty: Penalty, solver: str, settings: Settings) -> Outcome[Any]:
    method = splitting(solver, problem.start, problem.data, penalty)
    states = alone(method, penalty_for(solver, penalty))
    return settings.run(problem.image, states, [Settled(settings.accuracy(problem))])


def _denoise(problem: Problem, penalty: Penalty, settings: Settings) -> Outcome[Any]:
    def sums(state: Any) -> tuple[Array, ...]:
        return gap_sums(problem.data, penalty, state.x, state.dual.v)

    rules = denoising_rules(settings.accuracy(problem), sums)
    states = accelerated(problem.start, problem.data, penalty)
    return settings.run(problem.image, states, rules, wave_plane(problem))


def primal_dual(
    problem: Problem, term: Any, solver: str, settings: Settings, data_factor: float
) -> Outcome[Any]:
    """Run M+LFBF or Chambolle-Pock. Only the former's iterates depend on `data_factor`."""
    x, data = problem.start, problem.data
    if solver == "mlfbf":
        return settings.run(
            problem.image, mlfbf(x, data, term, data_factor), [SmallStep(settings.tol, x)]
        )
    rule = Settled(settings.accuracy(problem))
    plane = wave_plane(problem) if isinstance(term, Penalty) else None
    return settings.run(problem.image, balanced(x, data, term), [rule], plane)


def _gap(problem: Problem, penalty: Penalty, state: Any) -> float:
    with recycling():
        gap, _ = gap_and_bound(*read(*gap_sums(problem.data, penalty, state.x, state.dual.v)))
    return gap * problem.unit * problem.unit


def exactly(x: Array, gap: float | None = None) -> Result:
    return Result(x=x, iterations=0, converged=True, reason="exact", gap=gap)


def result_of(problem: Problem, outcome: Outcome[Any], gap: float | None = None) -> Result:
    return Result(
        x=problem.image(outcome.state.x),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        gap=gap,
    )
