"""A risk from finite differences (Ramani, Blu and Unser, 2008), where derivatives will not do.

Under a blur they let the search use the default solver, which is ADMM. With a regularizer that is
made from the data, they see how it depends on the noise.
"""

from collections.abc import Callable
from dataclasses import replace

from ...backend.arrays import Array, to_device_of
from ...operators.measurement import blurs
from ...regularizers.base import Regularizer
from ...solvers.driver import CALLBACK, MAX_ITER
from ..posing import Inputs, Posed, pose
from ..results import Result
from ..settings import DEFAULT_MAX_ITER, Settings
from ..solving import solve
from .curve import Estimator, Interrupted, RiskCurve
from .probes import Disturbance, inward

# As a share of the noise. The first leaves ADMM's own errors small beside it, but overstates the
# risk, which only matters beside risks that come from derivatives.
_LONG_STEP, _SHORT_STEP = 0.5, 0.1
# A risk settles long before its image does, whose faintly seen pixels are the slowest. Each solve
# starts afresh, since ADMM rings for longer than this after a change of weight.
_ITERATIONS = 50


class Differenced(RiskCurve):
    # Further down, it is the few iterations that smooth, and not the weight.
    steps_down = 8

    def __init__(
        self,
        inputs: Inputs,
        disturbance: Disturbance,
        estimator: Estimator,
        settings: Settings,
        made_from: Callable[[Array], Regularizer],
    ) -> None:
        """`inputs` has the regularizer that is `made_from` its own data."""
        posed = pose(inputs)
        probes = disturbance.host_probes(posed, estimator.probes, estimator.seed)
        placed = [inward(posed, probe) for probe in probes]
        if settings.max_iter == DEFAULT_MAX_ITER:
            settings = replace(settings, tol=0.0, max_iter=_ITERATIONS)
        super().__init__(posed, disturbance, estimator.kind, placed, settings)
        self._moved, self._step = [], _LONG_STEP if blurs(inputs.operator) else _SHORT_STEP
        for probe in probes:
            y = inputs.y + to_device_of(self._step * disturbance.sigma * probe, inputs.y)
            self._moved.append(pose(replace(inputs, y=y, regularizer=made_from(y))))

    def _estimate(self, weight: float) -> None:
        def solved(posed: Posed, settings: Settings) -> Result:
            return solve(posed.penalised(weight), posed.frame, "auto", settings)

        first, frame = solved(self._posed, self._settings), self._posed.frame
        self._count(first.iterations)
        # The same number of iterations leaves the same error, which the difference cancels.
        alike = replace(self._settings, tol=0.0, max_iter=first.iterations, callback=None)
        x, step = frame.inward(first.x), self._step * self.noise
        tangents = [(frame.inward(solved(moved, alike).x) - x) / step for moved in self._moved]
        self.risks[weight] = self._risk.estimate(x, tangents)
        if first.reason == CALLBACK:
            raise Interrupted(first.x, weight)
        if self._settings.tol and first.reason == MAX_ITER:
            self.unfinished.add(weight)
