"""The biased solve of a refit, which must find the support as well as the image."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ...backend.arrays import Array
from ...planning.fixed_steps import best_step, fixed_steps, papers_primal_dual, prepared
from ...planning.problem import Problem
from ...solvers.convergence import FIRST_TEST, ActiveSet, Converged
from ...solvers.optimality import Stationary
from ...solvers.splitting import Duals, Iterate, alone
from .joint import JointState, joint_dual_step, jointly
from .penalty import Refitting

SOLVERS = ("auto", "pd", "dr")

_SHARPENING = 32
# The iterations in all, over those until the image settled. A joint solve goes on to its refit's
# next stopping test, by when that refit has had about as long as a posterior one takes.
_LENGTH, _JOINT_LENGTH = 2.0, 1.35


class SupportSearch:
    """An algorithm, and the rule that stops it.

    A block of length r joins the support after about weight/(σ r) iterations, so faint ones come
    long after the image has settled, and each frees the refit a little more. From then on σ is
    therefore much longer, for up to as many iterations again. "pd" keeps its paper's steps.
    """

    reason = "settled"

    def __init__(self, problem: Problem, solver: str, tol: float) -> None:
        self.problem = problem = prepared(problem, solver)
        (self.accuracy,) = problem.accuracies(tol)
        #: The algorithm with its first steps, which also suit the refit.
        self.plain, self._sharper = papers_primal_dual(problem), None
        if solver != "pd":
            name, tau = "dr" if solver == "dr" else "pd", best_step(problem)
            self.plain = fixed_steps(problem, name, tau)
            self._sharper = lambda: fixed_steps(problem, name, tau / _SHARPENING).method
        self._method, self.relaxation = self.plain.method, self.plain.method.relaxation
        self._rule: Converged | None = Converged(
            [self.accuracy], FIRST_TEST, ActiveSet(1), [Stationary(self.plain, None)]
        )
        self._last_iteration, self._length = 0, _LENGTH

    def biased_states(self) -> Iterator[Iterate]:
        yield from alone(self.plain.start(), self, self.plain.stack.dual_step)

    def refit_states(self, refitting: Refitting, start: list[Iterate]) -> Iterator[Iterate]:
        """Run the first algorithm again, with `refitting` in place of the regularizer.

        It takes its state out of `start`, if there is one, so that its memory can be reused.
        """
        first, *others = self.plain.stack.terms
        stack = self.problem.stack([replace(first, function=refitting), *others])
        yield from alone(
            start.pop() if start else self.plain.start(), self.plain.method, stack.dual_step
        )

    def joint_states(self, refitting: Refitting) -> Iterator[JointState]:
        dual_step, self._length = (
            partial(joint_dual_step, self.plain.stack, refitting),
            _JOINT_LENGTH,
        )
        yield from jointly(
            JointState(*[self.plain.start()] * 2), self, self.plain.method, dual_step
        )

    @property
    def is_sharpened(self) -> bool:
        return self._method is not self.plain.method

    @property
    def sigmas(self) -> Sequence[Any]:
        return self._method.sigmas

    def start(self, unknown: Array, duals: Duals) -> Iterate:
        return self._method.start(unknown, duals)

    def primal_step(self, state: Iterate, duals: Duals) -> Iterate:
        return self._method.primal_step(state, duals)

    def is_due(self, iteration: int) -> bool:
        return bool(self._rule and iteration >= self._rule.due)

    def __call__(self, iteration: int, state: Iterate) -> bool:
        if self._rule and self._rule(iteration, state):
            self._rule, self._last_iteration = None, iteration
            if self._sharper:
                self._method, self._last_iteration = self._sharper(), int(self._length * iteration)
        return not self._rule and iteration >= self._last_iteration
