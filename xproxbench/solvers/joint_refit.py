"""Joint refitting: Algorithm (20) of Deledalle, Papadakis, Salmon and Vaiter.

Two primal-dual iterations run side by side. The second refits the first, whose dual variable
gives it the current support and directions. In the paper's first two lines, read ξ for z.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ..backend.arrays import Array
from ..terms.least_squares import LeastSquares
from ..terms.penalty import BlockDual
from ..terms.refit import Refitting
from .chambolle_pock import PrimalDualState, Steps, descend, start


@dataclass(frozen=True, slots=True, eq=False)
class JointState:
    biased: PrimalDualState[BlockDual]
    refitted: PrimalDualState[BlockDual]

    @property
    def x(self) -> Array:
        return self.refitted.x


def joint_refit(
    x: Array, data: LeastSquares, refitting: Refitting, steps: Steps
) -> Iterator[JointState]:
    term = refitting.biased
    biased = refitted = start(x, data, term, steps)
    while True:
        dual, refit_dual = refitting.ascend_jointly(
            biased.dual, biased.x_ahead, refitted.dual, refitted.x_ahead, steps.sigma
        )
        biased = descend(biased, dual, data, term, steps)
        refitted = descend(refitted, refit_dual, data, term, steps)
        yield JointState(biased, refitted)
