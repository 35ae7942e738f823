"""Joint refitting, by either algorithm of Deledalle, Papadakis, Salmon and Vaiter.

In their (20) and (26), two iterations run side by side. The second refits the
first, whose dual variable gives it the current support and directions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ..backend.arrays import Array
from ..terms.penalty import Iterate
from ..terms.refit import Refitting
from .splitting import Splitting


@dataclass(frozen=True, slots=True, eq=False)
class JointState:
    biased: Iterate
    refitted: Iterate

    @property
    def x(self) -> Array:
        return self.refitted.x


def jointly(first: Splitting, second: Splitting, refitting: Refitting) -> Iterator[JointState]:
    """Advance the biased image by `first`, and the refitted one by `second`."""
    biased = refitted = first.start()
    while True:
        dual, refit_dual = refitting.ascend_jointly(
            biased, first.sigma, refitted, second.sigma, first.relaxation
        )
        biased, refitted = first.descend(biased, dual), second.descend(refitted, refit_dual)
        yield JointState(biased, refitted)
