"""Differentiate a splitting in its data, as Deledalle, Vaiter, Peyré, Fadili and Dossal (2012) do.

An affine step acts on a tangent as it does on an iterate, with the probe in place of the data. So
a tangent is the same algorithm run on the probe, but for the derivative of the dual half-step.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat

from ...planning.fixed_steps import FixedSteps, best_step, fixed_steps
from ...planning.problem import Problem
from ...solvers.chambolle_pock import PrimalDualState, chambolle_pock
from ...solvers.driver import Clock
from ...solvers.side_by_side import SideBySide


class WithDerivatives(SideBySide):
    def __init__(self, each: Sequence[FixedSteps]) -> None:
        """Take a method, and then the same with each probe as its data."""
        dual_step = partial(each[0].stack.dual_step_along, [one.stack for one in each[1:]])
        super().__init__(
            [one.half_steps for one in each], [one.steps for one in each], dual_step, 0
        )
        self._methods = each

    @classmethod
    def of(cls, problems: Sequence[Problem], solver: str) -> "WithDerivatives":
        tau = best_step(problems[0])
        return cls([fixed_steps(one, solver, tau, is_affine=True) for one in problems])

    def states(self, start: list[PrimalDualState], clock: Clock) -> Iterator[PrimalDualState]:
        """It takes any earlier weight's state out of `start`, and reuses its memory."""
        start = start or [self.joined([one.start() for one in self._methods])]
        yield from chambolle_pock(start.pop(), self.half_steps, repeat(self.steps), clock)
