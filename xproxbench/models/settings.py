"""The keywords that say how long a model runs."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..backend import checks
from ..backend.arrays import Array
from ..backend.boundary import for_the_caller
from ..backend.buffers import recycling
from ..backend.errors import warn
from ..backend.zero_copy import call_users
from ..kernels.wavefront import queueing
from ..solvers.driver import MAX_ITER, Clock, Outcome, Rule, State, drive
from .results import ConvergenceWarning, Progress

Callback: TypeAlias = Callable[[Progress], object]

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
    #: Whether `max_iter` is the caller's own.
    is_limited: bool = False
    #: It takes the caller's image to the value that a callback may ask for.
    objective: Callable[[Array], float | None] | None = None

    @classmethod
    def checked(cls, tol: Any, default_tol: float, max_iter: Any, callback: Any) -> "Settings":
        tol = default_tol if tol is None else checks.nonnegative(tol, "tol")
        limit = DEFAULT_MAX_ITER if max_iter is None else checks.count(max_iter, "max_iter")
        if callback is not None:
            checks.function(callback, "callback")
        return cls(tol, limit, callback, is_limited=max_iter is not None)

    def run(self, *arguments: Any) -> Outcome[Any]:
        """`drive`, with buffers that are recycled."""
        with recycling():
            return self.drive(*arguments)

    def drive(
        self,
        image: Callable[[Array], Array],
        states: Iterator[State],
        rules: Sequence[Rule[State]],
        like: Array = None,
        clock: Clock | None = None,
    ) -> Outcome[State]:
        """Drive a solver. `image` turns its iterate into a copy that a callback may keep.

        CPU kernels on arrays with the planes of `like` run in wavefront order.
        """

        def observe(iteration: int, z: Array) -> None:
            assert self.callback is not None
            make_image = for_the_caller(functools.partial(image, z))
            value = for_the_caller(lambda: self.objective(image(z)) if self.objective else None)
            call_users(self.callback, Progress(self.earlier + iteration, make_image, value))

        with queueing(like):
            observer = None if self.callback is None else observe
            return drive(states, rules if self.tol else (), self.max_iter, observer, clock)

    def warn_if_unfinished(self, reason: str, advice: str | None = None) -> None:
        if self.tol and reason == MAX_ITER:
            message = (
                f"the solver did not reach tol={self.tol:g} in {self.max_iter} iterations; "
                + (advice or "raise max_iter, or tol")
            )
            warn(message, ConvergenceWarning)
