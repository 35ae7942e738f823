"""Run a solver until a rule stops it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ..backend.arrays import Array


class HasImage(Protocol):
    @property
    def x(self) -> Array: ...


State = TypeVar("State", bound=HasImage)
Seen = TypeVar("Seen", contravariant=True)


class Rule(Protocol[Seen]):
    """A test for convergence. It chooses when to read the device."""

    reason: str

    @property
    def due(self) -> int:
        """The next iteration that it must see. It may be shown earlier ones too."""

    def __call__(self, iteration: int, state: Seen) -> bool: ...


MAX_ITER, CALLBACK = "max_iter", "callback"


@dataclass(eq=False)
class Clock:
    """A solver that shares it with the driver may take several iterations for one state."""

    done: int = 0
    #: The next iteration that the driver must see.
    due: int = 0

    @property
    def unseen(self) -> int:
        """How many iterations the next state may take."""
        return max(1, self.due - self.done)


@dataclass(frozen=True, eq=False)
class Outcome(Generic[State]):
    state: State
    iterations: int
    reason: str

    @property
    def converged(self) -> bool:
        return self.reason not in (MAX_ITER, CALLBACK)


def drive(
    states: Iterator[State],
    rules: Sequence[Rule[State]],
    max_iter: int,
    observe: Callable[[int, Array], object] | None,
    clock: Clock | None = None,
) -> Outcome[State]:
    """Run up to `max_iter` iterations. `observe` sees each, and may raise StopIteration."""
    iteration = 0
    while True:
        if clock and not observe:
            clock.due = min([max_iter, *(rule.due for rule in rules)])
        state = next(states)
        iteration = clock.done if clock else iteration + 1
        if observe:
            try:
                observe(iteration, state.x)
            except StopIteration:
                return Outcome(state, iteration, CALLBACK)
        for rule in rules:
            if rule(iteration, state):
                return Outcome(state, iteration, rule.reason)
        if iteration >= max_iter:
            return Outcome(state, iteration, MAX_ITER)
        del state  # the solver may want its memory
