"""Several solves as one, whose dual half-step may couple them."""

from collections.abc import Sequence
from typing import Any

from .chambolle_pock import HalfSteps, PrimalDualState, Steps
from .splitting import DualStep


class SideBySide:
    """Its unknown, its x̄, its duals, its τ and its σ each list those of the solves."""

    def __init__(
        self, each: Sequence[HalfSteps], steps: Sequence[Steps], dual_step: DualStep, shown: int
    ) -> None:
        """Its image is that of the solve `shown`. All take the first one's θ and relaxation."""

        def primal_step(unknowns: Any, duals: Any, taus: Any, *others: float) -> tuple[Any, ...]:
            own = zip(each, unknowns, duals, taus, strict=True)
            stepped = [one.primal_step(x, v, tau, *others) for one, x, v, tau in own]
            return tuple(zip(*stepped, strict=True))

        self._each, self._steps = each, steps
        self.steps = steps[0]._replace(tau=[s.tau for s in steps], sigmas=[s.sigmas for s in steps])
        self.half_steps = HalfSteps(
            dual_step, primal_step, lambda all_: each[shown].image(all_[shown]), each[0].loop_of
        )

    def joined(self, states: Sequence[PrimalDualState]) -> PrimalDualState:
        _, unknowns, x_bars, duals, _ = zip(*states, strict=True)
        return self.half_steps.state(unknowns, x_bars, duals)

    def parts(self, state: PrimalDualState) -> list[PrimalDualState]:
        own = zip(self._each, state.unknown, state.x_bar, state.duals, self._steps, strict=True)
        return [one.state(*fields) for one, *fields in own]
