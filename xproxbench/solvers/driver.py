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
    """A test for convergence. It sees every state, and chooses when to read the device."""

    reason: str

    def __call__(self, iteration: int, state: Seen) -> bool: ...


MAX_ITER, CALLBACK = "max_iter", "callback"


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
) -> Outcome[State]:
    """Take up to `max_iter` states. `observe` may end the run by raising StopIteration."""
    iteration = 0
    while True:
        state, iteration = next(states), iteration + 1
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
