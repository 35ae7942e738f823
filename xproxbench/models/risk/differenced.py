"""A risk from finite differences (Ramani, Blu and Unser, 2008), where derivatives will not do.

Under a blur they let the search use the default solver, which is ADMM. With a regularizer that is
made from the data, they see how it depends on the noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from ...backend.arrays import Array, to_device_of
from ...functions.vectors import spread_and_length
from ...regularizers.base import Regularizer
from ...solvers.driver import CALLBACK, MAX_ITER
from ..posing import Inputs, Posed, pose
from ..results import Result
from ..settings import DEFAULT_MAX_ITER, Settings
from ..solving import solve
from .curve import Estimator, Interrupted, RiskCurve
from .probes import Disturbance, inward

# As a share of the noise. A longer step overstates the risk, and a shorter one is lost in the
# solves' own errors.
_STEP = 0.12
# A risk settles long before its image does, whose faintly seen pixels are the slowest. Each solve
# starts afresh, since ADMM rings for longer than this after a change of weight.
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 50, 150
# Noise under this share of the data's standard deviation needs more than the fewest.
_FAINT_NOISE = 0.02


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
            spread = spread_and_length(posed.fit.y)[0] / math.sqrt(math.prod(posed.fit.y.shape))
            faintness = max(_FAINT_NOISE * spread / posed.frame.level(disturbance.sigma), 1.0)
            budget = round(min(_FEWEST_ITERATIONS * faintness, _MOST_ITERATIONS))
            settings = replace(settings, tol=0.0, max_iter=budget)
        super().__init__(posed, disturbance, estimator.kind, placed, settings)
        self._moved = []
        for probe in probes:
            y = inputs.y + to_device_of(_STEP * disturbance.sigma * probe, inputs.y)
            self._moved.append(pose(replace(inputs, y=y, regularizer=made_from(y))))

    def _estimate(self, weight: float) -> None:
        def solved(posed: Posed, settings: Settings) -> Result:
            return solve(posed.penalised(weight), posed.frame, "auto", settings)

        first, frame = solved(self._posed, self._settings), self._posed.frame
        self._count(first.iterations)
        # The same number of iterations leaves the same error, which the difference cancels.
        alike = replace(self._settings, tol=0.0, max_iter=first.iterations, callback=None)
        x, step = frame.inward(first.x), _STEP * self.noise
        tangents = [(frame.inward(solved(moved, alike).x) - x) / step for moved in self._moved]
        self.risks[weight] = self._risk.estimate(x, tangents)
        if first.reason == CALLBACK:
            raise Interrupted(first.x, weight)
        if self._settings.tol and first.reason == MAX_ITER:
            self.unfinished.add(weight)
