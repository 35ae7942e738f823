"""One regularizer's estimated risk, weight after weight, each solve starting from the last."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backend.arrays import Array, to_device_of
from ..solvers.differentiated import DifferentiatedState, differentiated
from ..solvers.driver import CALLBACK
from ..solvers.fixed_steps import penalty_for, splitting
from ..solvers.stopping import RoughlySettled
from ..terms.least_squares import LeastSquares
from ..terms.risk import Risk
from ..terms.vectors import square
from .problem import Problem
from .settings import Settings
from .solving import takes_one_step
from .waves import wave_plane


class Interrupted(Exception):
    """A callback ended the search."""


def random_probes(fit: LeastSquares, count: int, seed: int) -> list[Array]:
    """Return white probes whose random part leaves the estimate as steady as it can."""
    # A stream of its own: noise made with the same seed must not resemble a probe.
    random, shape = np.random.default_rng(seed).spawn(1)[0], tuple(fit.y.shape)

    def probe() -> Array:
        values: np.ndarray
        if fit.operator.has_orthonormal_rows:
            values = 2 * random.integers(2, size=shape, dtype=np.int8) - 1
        else:  # a blur's risk hangs on a few faint waves, so each wave gets the same power
            phases = np.angle(np.fft.rfftn(random.standard_normal(shape)))
            values = np.fft.irfftn(np.exp(1j * phases), shape, range(len(shape)), norm="ortho")
        placed, keep = to_device_of(values, fit.y), fit.operator.keep
        return placed if keep is None else keep * placed

    return [probe() for _ in range(count)]


class RiskCurve:
    """Weights and `sigma` are in the caller's units, and risks in the solver's."""

    def __init__(
        self,
        problem: Problem,
        sigma: float,
        kind: str,
        probes: Sequence[Array],
        solver: str,
        settings: Settings,
    ) -> None:
        self.problem, self._sigma, self._probe = problem, sigma, probes[0]
        self._risk = Risk(kind, problem.fit, problem.level(sigma), probes)
        self._tangent_data = [problem.data_with(probe) for probe in probes]
        self._solver = "pd" if solver == "auto" else solver
        self._settings = settings
        if takes_one_step(problem, solver, settings):
            self._solver, self._settings = "gfb", replace(settings, tol=0.0, max_iter=1)
        self.state: DifferentiatedState | None = None
        #: In the order in which they were tried.
        self.risks: dict[float, float] = {}

    @property
    def iterations(self) -> int:
        """Those made so far, earlier stages included."""
        return self._settings.earlier

    def guess(self) -> float:
        """Return a weight at which R's pull on white noise is as strong as the noise in Aᵀy."""
        noise = self.problem.fit.operator.adjoint(self._probe)
        normal = to_device_of(np.random.default_rng(0).standard_normal(noise.shape), noise)
        value = float(self.problem.analysis.value(normal)) / self.problem.analysis.length
        pull = math.sqrt(float(square(noise)) * math.prod(noise.shape))
        return self._sigma * (pull / value if value and pull else 1.0)

    def __call__(self, weight: float) -> float:
        if weight in self.risks:
            return self.risks[weight]
        problem, settings = self.problem, self._settings
        penalty = problem.penalty(weight)
        method = splitting(self._solver, problem.start, problem.data, penalty)
        term = penalty_for(self._solver, penalty)
        noise = problem.level(self._sigma) / problem.data.operator.norm
        rule = RoughlySettled(settings.tol, self.state.x if self.state else problem.start, noise)
        states, self.state = differentiated(method, term, self._tangent_data, self.state), None
        outcome = settings.run(problem.image, states, [rule], wave_plane(problem, method))
        self._settings = replace(settings, earlier=settings.earlier + outcome.iterations)
        self.state = state = outcome.state
        tangents = [problem.pixels(tangent.x) for tangent in state.tangents]
        self.risks[weight] = self._risk.estimate(problem.pixels(state.x), tangents)
        if outcome.reason == CALLBACK:
            raise Interrupted
        return self.risks[weight]
