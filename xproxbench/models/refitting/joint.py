"""Joint refitting, by either algorithm of Deledalle, Papadakis, Salmon and Vaiter (2019).

In their (20) and (26), two iterations run side by side. The second refits the first, whose dual
variable gives it the current support and directions.
"""

from functools import partial
from typing import Any, NamedTuple

from ...backend.arrays import Array
from ...planning.fixed_steps import FixedSteps
from ...solvers.chambolle_pock import PrimalDualState
from ...solvers.side_by_side import SideBySide
from ...solvers.splitting import Duals
from .penalty import Refitting


class JointState(NamedTuple):
    biased: PrimalDualState
    refitted: PrimalDualState

    @property
    def x(self) -> Array:
        return self.refitted.x


def jointly(biased: FixedSteps, refitted: FixedSteps, refitting: Refitting) -> SideBySide:
    """The second has `refitting` in place of its first term."""
    each, dual_step = (biased, refitted), partial(_dual_step, refitted, refitting)
    return SideBySide([one.half_steps for one in each], [one.steps for one in each], dual_step, 1)


def _dual_step(
    fixed: FixedSteps, refitting: Refitting, duals: Any, xs: Any, sigmas: Any, relaxation: float
) -> list[Duals]:
    each = list(zip(duals, xs, sigmas, strict=True))
    biased, refitted = ((own[0], x, sigma[0]) for own, x, sigma in each)
    firsts = refitting.joint_dual_step(
        fixed.problem.norms[0].operator, biased, refitted, relaxation
    )
    pairs = zip(firsts, each, strict=True)
    return [(first, *fixed.stack.other_dual_steps(*own, relaxation)) for first, own in pairs]
