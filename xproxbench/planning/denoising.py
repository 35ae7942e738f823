"""Accelerated Chambolle-Pock, for the problems whose duality gap proves their accuracy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..backend.scalars import read_each
from ..functions.vectors import moments
from ..solvers.accelerated import FIRST_STEP, accelerated_steps
from ..solvers.accuracy import Accuracy
from ..solvers.chambolle_pock import PrimalDualState, Steps
from ..solvers.driver import Rule
from ..solvers.stopping import CertifiedByGap, Proof, gap_and_bound
from .gap import Gap
from .primal_dual import Split
from .problem import Problem, Warm

# With a smooth regularizer, τ stops at this multiple of Algorithm 3's of Chambolle and Pock (2011).
_SMOOTH_STEP = 1.0
# Fitted on photographs, for changes of weight from 1% to a factor of two.
_WARM_STEP, _USUAL_TOL = 8.0, 1e-3


@dataclass(frozen=True, eq=False)
class Accelerated(Split):
    #: How many pixels further than its regularizers an iteration reads.
    reach = 0

    def like(self, problem: Problem) -> Split:
        return type(self)(problem, problem.data)

    def accuracies(self, tol: float) -> list[Accuracy]:
        return self.problem.accuracies(tol)

    def steps(self, tol: float, first_tau: float = math.inf) -> Iterator[Steps]:
        """They do not depend on the iterates. A warm solve joins them at its `first_tau`."""
        stiffness = sum(
            term.operator.norm**2 / convexity
            if (convexity := term.function.conjugate_convexity)
            else math.inf
            for term in self.stack.terms
        )
        # Where every regularizer is smooth, fixed steps converge linearly.
        shortest = max(self.scales.shortest, _SMOOTH_STEP / math.sqrt(stiffness))
        scales = self.scales._replace(shortest=shortest)
        return accelerated_steps(scales, min(first_tau, FIRST_STEP))

    def stop(self, proof: Proof) -> Rule[Any]:
        return CertifiedByGap(proof)


def gap_sums(parts: Split, state: PrimalDualState, with_moments: bool = True) -> tuple[Any, ...]:
    own = moments(state.x, None, parts.problem.batch) if with_moments else ()
    return *own, *Gap(parts.problem, parts.stack).sums(state)


def warm_start(
    parts: Split, state: PrimalDualState, accuracies: list[Accuracy], earlier: Warm
) -> tuple[float, float]:
    """Return a cold solve's τ, and its iterations, where it is as far from its end as `state`."""
    rows = read_each(*gap_sums(parts, state))
    distances = (
        gap_and_bound(*row[2:])[1]
        / replace(accuracy, tol=accuracy.tol or _USUAL_TOL).allowed(*row[:2])
        for accuracy, row in zip(accuracies, rows, strict=True)
    )
    distance = max(1.0, *distances)
    return _WARM_STEP * math.sqrt(distance) / earlier.iterations, earlier.iterations / distance
