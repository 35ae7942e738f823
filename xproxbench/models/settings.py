"""The keywords that say how long a model runs."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..backend import checks
from ..backend.arrays import Array, Shape
from ..backend.boundary import for_the_caller
from ..backend.buffers import recycling
from ..backend.errors import warn
from ..backend.gradients import as_float
from ..backend.lending import call_users
from ..kernels import waves
from ..regularizers import TV
from ..solvers.driver import MAX_ITER, Outcome, Rule, State, drive
from ..solvers.stopping import Accuracy
from .problem import Problem
from .results import ConvergenceWarning, Progress

Callback: TypeAlias = Callable[[Progress], object]

DEFAULT_REGULARIZER = TV()
DEFAULT_MAX_ITER = 20_000


def default_tol(solver: str) -> float:
    return 1e-4 if solver == "mlfbf" else 1e-3


@dataclass(frozen=True)
class Settings:
    tol: float
    max_iter: int
    callback: Callback | None
    #: The iterations of earlier stages, from which a callback's count goes on.
    earlier: int = 0

    @classmethod
    def checked(cls, tol: Any, default_tol: float, max_iter: Any, callback: Any) -> "Settings":
        tol = default_tol if tol is None else checks.nonnegative(tol, "tol")
        max_iter = DEFAULT_MAX_ITER if max_iter is None else checks.count(max_iter, "max_iter")
        if callback is not None:
            checks.function(callback, "callback")
        return cls(tol, max_iter, callback)

    def accuracy(self, problem: Problem) -> Accuracy:
        return Accuracy.of(self.tol, as_float(problem.offset), problem.start)

    def run(
        self,
        image: Callable[[Array], Array],
        states: Iterator[State],
        rules: Sequence[Rule[State]],
        plane: Shape | None = None,
    ) -> Outcome[State]:
        """Drive a solver. `image` turns its iterate into a copy that a callback may keep.

        Given the size of the image's last `plane`, the solver's kernels run in waves.
        """
        with recycling(), waves.queueing(*plane) if plane else nullcontext() as queue:

            def finished_image(z: Array) -> Array:
                if queue:
                    queue.run()
                return image(z)

            def observe(iteration: int, z: Array) -> None:
                assert self.callback is not None
                make_image = for_the_caller(functools.partial(finished_image, z))
                call_users(self.callback, Progress(self.earlier + iteration, make_image))

            states = queue.of(states) if queue else states
            observer = None if self.callback is None else observe
            return drive(states, rules if self.tol else (), self.max_iter, observer)

    def warn_if_unfinished(self, reason: str, advice: str | None = None) -> None:
        if self.tol and reason == MAX_ITER:
            message = (
                f"the solver did not reach tol={self.tol:g} in {self.max_iter} iterations; "
                + (advice or "raise max_iter, or tol")
            )
            warn(message, ConvergenceWarning)
