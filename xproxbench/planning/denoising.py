"""Accelerated Chambolle-Pock, for the problems whose duality gap proves their accuracy."""

import math
from dataclasses import replace
from typing import Any

from ..backend.scalars import read_each
from ..functions.vectors import moments
from ..solvers.accelerated import FIRST_STEP
from ..solvers.accuracy import Accuracy
from ..solvers.chambolle_pock import PrimalDualState, Scales
from ..solvers.stopping import gap_and_bound
from .gap import Gap
from .primal_dual import Split
from .problem import Problem, Warm
from .stack import Stack

# With a smooth regularizer, τ stops at this multiple of Algorithm 3's of Chambolle and Pock (2011).
_SMOOTH_STEP = 1.0
# Fitted on photographs, for changes of weight from 1% to a factor of two.
_WARM_STEP, _USUAL_TOL = 8.0, 1e-3


def gap_of(problem: Problem, stack: Stack) -> Gap:
    assert problem.data is not None
    return Gap(stack, problem.data.function.y, problem.bounds)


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


def gap_sums(parts: Split, state: PrimalDualState) -> tuple[Any, ...]:
    own = moments(state.x, None, parts.problem.batch)
    return *own, *gap_of(parts.problem, parts.stack).sums(state)


def warm_step(
    parts: Split, state: PrimalDualState, accuracies: list[Accuracy], earlier: Warm
) -> float:
    """Return the τ that a cold solve has where it is as far from its end as `state` is."""
    rows = read_each(*gap_sums(parts, state))
    distance = max(
        gap_and_bound(*row[2:])[1]
        / replace(accuracy, tol=accuracy.tol or _USUAL_TOL).allowed(*row[:2])
        for accuracy, row in zip(accuracies, rows, strict=True)
    )
    return min(_WARM_STEP * math.sqrt(max(distance, 1.0)) / earlier.iterations, FIRST_STEP)
