"""Joint refitting, by either algorithm of Deledalle, Papadakis, Salmon and Vaiter (2019).

In their (20) and (26), two iterations run side by side. The second refits the first, whose dual
variable gives it the current support and directions.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..backend.arrays import Array
from ..steps.stack import Duals, Iterate
from .splitting import Splitting


class JointState(NamedTuple):
    biased: Iterate
    refitted: Iterate

    @property
    def x(self) -> Array:
        return self.refitted.x


def jointly(
    state: JointState, first: Splitting, second: Splitting, ascend: Callable[..., list[Duals]]
) -> Iterator[JointState]:
    """Advance the biased image by `first`, and the refitted one by `second`."""
    while True:
        duals, refit_duals = ascend(state, (first.sigmas, second.sigmas), first.relaxation)
        state = JointState(
            first.descend(state.biased, duals), second.descend(state.refitted, refit_duals)
        )
        yield state
