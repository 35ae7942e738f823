"""The biased solve of a refit, which must find the support as well as the image."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat, takewhile
from typing import Any

from ...functions.terms import Term
from ...planning.fixed_steps import best_step, fixed_steps, papers_primal_dual, prepared
from ...planning.problem import Problem
from ...solvers.chambolle_pock import PrimalDualState, chambolle_pock
from ...solvers.convergence import FIRST_TEST, ActiveSet, Converged
from ...solvers.driver import Clock
from ...solvers.optimality import Stationary
from .joint import JointState, jointly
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
            self._sharper = lambda: fixed_steps(problem, name, tau / _SHARPENING)
        #: That of the biased solve, at present.
        self.method = self.plain
        self._rule: Converged | None = Converged(
            [self.accuracy], FIRST_TEST, ActiveSet(1), [Stationary(self.plain, None)]
        )
        self._last_iteration, self._length = 0, _LENGTH

    def _states(
        self, start: list[PrimalDualState], running: Callable[[], Any], clock: Clock
    ) -> Iterator[PrimalDualState]:
        """`running` gives the half-steps and the steps for the present method."""
        while True:
            method, own = self.method, running()
            steps = takewhile(lambda _, method=method: method is self.method, repeat(own.steps))  # type: ignore[misc]
            start.append((yield from chambolle_pock(start.pop(), own.half_steps, steps, clock)))

    def biased_states(self, clock: Clock) -> Iterator[PrimalDualState]:
        yield from self._states([self.plain.start()], lambda: self.method, clock)

    def refit_states(
        self, refitting: Refitting, start: list[PrimalDualState], clock: Clock
    ) -> Iterator[PrimalDualState]:
        """Run the first algorithm again, with `refitting` in place of the regularizer.

        It takes its state out of `start`, if there is one, so that its memory can be reused.
        """
        plain, (first, *others) = self.plain, self.plain.stack.terms
        stack = self.problem.stack([Term(refitting, first.operator), *others])
        half_steps = replace(plain.half_steps, dual_step=stack.dual_step)
        start = start or [plain.start()]
        yield from chambolle_pock(start.pop(), half_steps, repeat(plain.steps), clock)

    def joint_states(self, refitting: Refitting, clock: Clock) -> Iterator[PrimalDualState]:
        self._length, self._pair = _JOINT_LENGTH, jointly(self.plain, self.plain, refitting)

        def running() -> Any:
            self._pair = jointly(self.method, self.plain, refitting)
            return self._pair

        yield from self._states([self._pair.joined([self.plain.start()] * 2)], running, clock)

    def both(self, state: PrimalDualState) -> JointState:
        """Take one of `joint_states` apart."""
        return JointState(*self._pair.parts(state))

    @property
    def is_sharpened(self) -> bool:
        return self.method is not self.plain

    @property
    def due(self) -> int:
        return self._rule.due if self._rule else self._last_iteration

    @property
    def is_testing(self) -> bool:
        return self._rule is not None

    def __call__(self, iteration: int, state: PrimalDualState) -> bool:
        if self._rule and self._rule(iteration, state):
            self._rule, self._last_iteration = None, iteration
            if self._sharper:
                self.method, self._last_iteration = self._sharper(), int(self._length * iteration)
        return not self._rule and iteration >= self._last_iteration
