"""A risk from finite differences (Ramani, Blu and Unser, 2008), where derivatives will not do.

They let the search use the default solver and its kernels, under a blur or any loss. With a
regularizer that is made from the data, they see how it depends on the noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...backend.arrays import Array, clip, to_device_of
from ...functions.vectors import spread_and_length
from ...planning.problem import Problem
from ...regularizers.base import Regularizer
from ...solvers.driver import CALLBACK
from ..frame import Frame
from ..posing import Inputs, Posed, pose
from ..settings import Settings
from ..solving import solve
from .curve import Estimator, Interrupted, RiskCurve
from .probes import Disturbance, inward

# A risk settles long before its image does, whose faintly seen pixels are the slowest. Each solve
# starts afresh, since ADMM rings for longer than this after a change of weight.
_FEWEST_ITERATIONS, _MOST_ITERATIONS, _MOST_AT_A_HEAVY_WEIGHT = 50, 150, 600
# Noise under this share of the data's standard deviation needs more than the fewest.
_FAINT_NOISE = 0.02


class Differenced(RiskCurve):
    # Further down, it is the few iterations that smooth, and not the weight.
    steps_down = 8
    # As a share of the noise. A longer step overstates the risk, and a shorter one is lost in the
    # solves' own errors.
    _step = 0.12

    def __init__(
        self,
        inputs: Inputs,
        disturbance: Disturbance,
        estimator: Estimator,
        settings: Settings,
        made_from: Callable[[Array], Regularizer] | None,
    ) -> None:
        """`inputs` has the regularizer that is `made_from` its own data, if it depends on them."""
        posed = pose(inputs)
        probes = disturbance.host_probes(posed, estimator.probes, estimator.seed)
        placed = [inward(posed, probe) for probe in probes]
        self._most = 0
        if settings.tol or not settings.is_limited:
            self._most = min(settings.max_iter, _MOST_AT_A_HEAVY_WEIGHT)
            spread = spread_and_length(posed.fit.y)[0] / math.sqrt(math.prod(posed.fit.y.shape))
            faintness = max(_FAINT_NOISE * spread / posed.frame.level(disturbance.sigma), 1.0)
            budget = round(min(_FEWEST_ITERATIONS * faintness, _MOST_ITERATIONS, settings.max_iter))
            settings = replace(settings, tol=0.0, max_iter=budget)
        super().__init__(posed, disturbance, estimator.kind, placed, settings)
        self._usual = super().guess()
        if made_from:
            ys = (
                inputs.y + to_device_of(self._step * disturbance.sigma * z, inputs.y)
                for z in probes
            )
            anew = (pose(replace(inputs, y=y, regularizer=made_from(y))) for y in ys)
            self._moved = [partial(_as_posed, one) for one in anew]
        else:
            moves = (self._step * self.noise * probe for probe in self._probes)
            self._moved = [partial(_with_data_moved, posed, move) for move in moves]

    def guess(self) -> float:
        return self._usual

    def _estimate(self, weight: float) -> None:
        frame, settings = self._posed.frame, self._settings
        if self._most:  # a heavier weight smooths further, which takes longer
            budget = round(_FEWEST_ITERATIONS * math.sqrt(weight / self._usual))
            settings = replace(settings, max_iter=min(max(settings.max_iter, budget), self._most))
        first = solve(self._posed.penalised(weight), frame, "auto", settings)
        self._count(first.iterations)
        # The same number of iterations leaves the same error, which the difference cancels.
        alike = replace(self._settings, tol=0.0, max_iter=first.iterations, callback=None)
        x, step = frame.inward(first.x), self._step * self.noise
        others = (solve(*moved(weight), "auto", alike).x for moved in self._moved)
        self.risks[weight] = self._risk.estimate(x, [(frame.inward(u) - x) / step for u in others])
        if first.reason == CALLBACK:
            raise Interrupted(first.x, weight)


def _as_posed(posed: Posed, weight: float) -> tuple[Problem, Frame]:
    return posed.penalised(weight), posed.frame


def _with_data_moved(posed: Posed, move: Array, weight: float) -> tuple[Problem, Frame]:
    y = posed.data.function.y + move
    y = clip(y, 0.0, math.inf) if posed.loss.is_of_counts else y
    guess = posed.problem.guess + replace(posed.fit, y=move).first_guess()
    return posed.penalised(weight).with_data(y, guess), posed.frame
