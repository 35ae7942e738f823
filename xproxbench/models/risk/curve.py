"""One regularizer's estimated risk, weight after weight, each solve starting from the last."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...backend.arrays import Array, to_device_of
from ...functions.least_squares import LeastSquares
from ...functions.vectors import square
from ...planning.fixed_steps import prepared, with_derivatives
from ...planning.plan import check_solver, takes_one_step
from ...solvers.differentiated import DifferentiatedState
from ...solvers.driver import CALLBACK
from ...solvers.stopping import RoughlySettled
from ..posing import Posed
from ..settings import Settings
from .estimate import Risk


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
        else:  # a blur's risk hangs on a few faint frequencies, so each gets the same power
            phases = np.angle(np.fft.rfftn(random.standard_normal(shape)))
            values = np.fft.irfftn(np.exp(1j * phases), shape, range(len(shape)), norm="ortho")
        placed, keep = to_device_of(values, fit.y), fit.operator.keep
        return placed if keep is None else keep * placed

    return [probe() for _ in range(count)]


class RiskCurve:
    """Weights and `sigma` are in the caller's units, and risks in the solver's."""

    def __init__(
        self,
        posed: Posed,
        sigma: float,
        kind: str,
        probes: Sequence[Array],
        solver: str,
        settings: Settings,
    ) -> None:
        check_solver(problem := posed.penalised(1.0), solver)
        mean, pattern = posed.loss.noise_pattern()
        probes = probes if pattern is None else [pattern * probe for probe in probes]
        self._posed, self._probe, self.noise = posed, probes[0], posed.frame.level(mean * sigma)
        self._risk = Risk(kind, posed.fit, self.noise, probes, is_even=pattern is None)
        self._solver, self._settings = "pd" if solver == "auto" else solver, settings
        if takes_one_step(problem, solver, settings.tol):
            self._solver, self._settings = "gfb", replace(settings, tol=0.0, max_iter=1)
        guesses = (replace(posed.fit, y=probe).first_guess() for probe in probes)
        probed = (problem.with_data(*pair) for pair in zip(probes, guesses, strict=True))
        self._problem, *self._probed = (prepared(one, self._solver) for one in (problem, *probed))
        self.state: DifferentiatedState | None = None
        #: In the order in which they were tried.
        self.risks: dict[float, float] = {}

    @property
    def iterations(self) -> int:
        """Those made so far, earlier stages included."""
        return self._settings.earlier

    def guess(self) -> float:
        """Return a weight at which R's pull on white noise is as strong as the loss's."""
        posed, noise = self._posed, self._posed.fit.operator.adjoint(self._probe)
        size = min(max(self.noise, 1e-9), 1e9)
        normal = to_device_of(size * np.random.default_rng(0).standard_normal(noise.shape), noise)
        value = sum(
            (term.function.degree * term.function.level)
            * float(term.value(term.operator.stencil.lifted(normal)))
            * (self.noise / size) ** term.function.degree
            for term in posed.penalised(1.0).others
        )
        pull = posed.data.function.curvature * math.sqrt(
            float(square(noise)) * math.prod(noise.shape)
        )
        return float(
            self.noise**2 * pull / value if value and pull else self.noise * posed.frame.unit
        )

    def image(self, x: Array) -> Array:
        return self._posed.frame.image(self._problem.image(x))

    def __call__(self, weight: float) -> float:
        if weight in self.risks:
            return self.risks[weight]
        settings, posed = self._settings, self._posed
        terms = posed.weighted(weight / posed.data.function.level, posed.data.function.degree)
        others = [
            replace(old, function=new.function)
            for old, new in zip(self._problem.others, terms, strict=True)
        ]
        problem, *probed = (
            replace(one, terms=[one.terms[0], *others]) for one in (self._problem, *self._probed)
        )
        start = self.state.x if self.state else problem.guess
        rule = RoughlySettled(settings.tol, start, self.noise / posed.fit.operator.norm)
        states, self.state = with_derivatives(problem, probed, self._solver, self.state), None
        outcome = settings.run(self.image, states, [rule], problem.guess)
        self._settings = replace(settings, earlier=settings.earlier + outcome.iterations)
        self.state = state = outcome.state
        tangents = [problem.image(tangent.x) for tangent in state.tangents]
        self.risks[weight] = self._risk.estimate(problem.image(state.x), tangents)
        if outcome.reason == CALLBACK:
            raise Interrupted
        return self.risks[weight]
