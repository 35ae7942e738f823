"""Differentiate a splitting in its data, as Deledalle, Vaiter, Peyré, Fadili and Dossal (2012) do.

An affine step acts on a tangent as it does on an iterate, with the probe in place of the data. So
a tangent is the same algorithm run on the probe, but for the derivative of the dual half-step.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ...backend.arrays import Array
from ...planning.fixed_steps import best_step, fixed_steps
from ...planning.problem import Problem
from ...solvers.splitting import Duals, Iterate, Splitting


@dataclass(frozen=True, slots=True, eq=False)
class DifferentiatedState:
    value: Iterate
    #: One for each probe.
    tangents: list[Iterate]

    @property
    def x(self) -> Array:
        return self.value.x


def differentiated(
    state: DifferentiatedState,
    method: Splitting,
    probed: Sequence[Splitting],
    dual_step_along: Callable[..., tuple[Duals, list[Duals]]],
) -> Iterator[DifferentiatedState]:
    """`probed` is the method with each probe as its data."""
    while True:
        duals, changes = dual_step_along(
            state.value, state.tangents, method.sigmas, method.relaxation
        )
        steps = zip(probed, state.tangents, changes, strict=True)
        tangents = [linear.primal_step(tangent, change) for linear, tangent, change in steps]
        state = DifferentiatedState(method.primal_step(state.value, duals), tangents)
        yield state


def with_derivatives(
    problem: Problem, probed: Sequence[Problem], solver: str, start: DifferentiatedState | None
) -> Iterator[DifferentiatedState]:
    """`probed` is the problem with each probe as its data. `start` may be another weight's."""
    tau = best_step(problem)
    value, *linear = (fixed_steps(one, solver, tau, is_affine=True) for one in (problem, *probed))
    dual_step = partial(value.stack.dual_step_along, [one.stack for one in linear])
    first = [start or DifferentiatedState(value.start(), [one.start() for one in linear])]
    del start  # only the solver may hold an iterate, or its memory is never reused
    yield from differentiated(first.pop(), value.method, [one.method for one in linear], dual_step)
