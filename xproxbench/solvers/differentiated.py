"""Differentiate any splitting with respect to its data, as Deledalle et al. do in the risk paper.

An affine step acts on a tangent as it does on an iterate, with the probe in place of the data. So
a tangent is the same algorithm run on the probe, but for the derivative of the dual half-step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..backend.arrays import Array
from ..terms.least_squares import LeastSquares
from ..terms.penalty import Iterate, Penalty
from .splitting import Reusable


@dataclass(frozen=True, slots=True, eq=False)
class DifferentiatedState:
    value: Iterate
    #: One for each probe.
    tangents: list[Iterate]

    @property
    def x(self) -> Array:
        return self.value.x


def differentiated(
    method: Reusable,
    term: Penalty,
    probes: Sequence[LeastSquares],
    start: DifferentiatedState | None = None,
) -> Iterator[DifferentiatedState]:
    """`probes` are the data term with each probe as its data. `start` may be another weight's."""
    linear = [method.on(probe.first_guess(), probe) for probe in probes]
    state = start or DifferentiatedState(method.start(), [one.start() for one in linear])
    del start
    while True:
        tangents = []
        for one, tangent in zip(linear, state.tangents, strict=True):
            dual, moved = term.ascend_along(state.value, tangent, method.sigma, method.relaxation)
            tangents.append(one.descend(tangent, moved))
        state = DifferentiatedState(method.descend(state.value, dual), tangents)
        yield state
