"""A risk from finite differences (Ramani, Blu and Unser, 2008), where derivatives will not do.

Under a blur they let the search use the default solver, which is ADMM. With a regularizer that is
made from the data, they see how it depends on the noise.
"""

from collections.abc import Callable
from dataclasses import replace

from ...backend.arrays import Array, to_device_of
from ...regularizers.base import Regularizer
from ...solvers.driver import CALLBACK, MAX_ITER
from ..posing import Inputs, pose
from ..results import Result
from ..settings import DEFAULT_MAX_ITER, Settings
from ..solving import solve
from .curve import Estimator, Interrupted, RiskCurve
from .probes import Disturbance, inward

# As a share of the noise. So long a step leaves the solves' own errors small beside it.
_STEP = 0.5
# A risk settles long before its image does, whose faintly seen pixels are the slowest.
_FIRST_ITERATIONS, _LATER_ITERATIONS = 40, 25


class Differenced(RiskCurve):
    def __init__(
        self,
        inputs: Inputs,
        disturbance: Disturbance,
        estimator: Estimator,
        settings: Settings,
        made_from: Callable[[Array], Regularizer] | None = None,
    ) -> None:
        """`inputs` has the regularizer that is `made_from` its own data."""
        posed = pose(inputs)
        probes = disturbance.host_probes(posed, estimator.probes, estimator.seed)
        placed = [inward(posed, probe) for probe in probes]
        super().__init__(posed, disturbance, estimator.kind, placed, settings)
        self._inputs = [inputs]
        for probe in probes:
            y = inputs.y + to_device_of(_STEP * disturbance.sigma * probe, inputs.y)
            regularizer = made_from(y) if made_from else inputs.regularizer
            self._inputs.append(replace(inputs, y=y, regularizer=regularizer))
        self._last: list[Result | None] = [None] * len(self._inputs)

    def _solved(self, which: int, weight: float, settings: Settings) -> Result:
        posed = pose(replace(self._inputs[which], x0=self._last[which]))
        self._last[which] = result = solve(posed.penalised(weight), posed.frame, "auto", settings)
        return result

    def _estimate(self, weight: float) -> None:
        settings, frame = self._settings, self._posed.frame
        if settings.max_iter == DEFAULT_MAX_ITER:
            budget = _LATER_ITERATIONS if self.risks else _FIRST_ITERATIONS
            settings = replace(settings, tol=0.0, max_iter=budget)
        first = self._solved(0, weight, settings)
        self._count(first.iterations)
        # The same number of iterations leaves the same error, which the difference cancels.
        alike = replace(settings, tol=0.0, max_iter=first.iterations, callback=None)
        x = frame.inward(first.x)
        tangents = [
            (frame.inward(self._solved(which, weight, alike).x) - x) / (_STEP * self.noise)
            for which in range(1, len(self._inputs))
        ]
        self.risks[weight] = self._risk.estimate(x, tangents)
        if first.reason == CALLBACK:
            raise Interrupted(first.x, weight)
        if settings.tol and first.reason == MAX_ITER:
            self.unfinished.add(weight)
