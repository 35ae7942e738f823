"""One regularizer's estimated risk, weight after weight, each solve starting from the last."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...backend import checks
from ...backend.arrays import Array, to_device_of
from ...functions.vectors import square
from ...planning.fixed_steps import SPLITTINGS, prepared
from ...planning.plan import check_solver, takes_one_step
from ...solvers.driver import CALLBACK, MAX_ITER, Clock
from ..posing import Posed
from ..settings import Settings
from .bracketing import MOST_STEPS
from .differentiated import WithDerivatives
from .estimate import RISKS, Risk
from .probes import Disturbance, inward
from .stopping import RoughlySettled

# For each weight, unless the caller says how many.
_MOST_ITERATIONS = 2000


@dataclass(eq=False)
class Interrupted(Exception):
    """A callback ended the search, in the solve that had reached this image."""

    x: Array
    weight: float


@dataclass(frozen=True)
class Estimator:
    """The keywords that say how a risk is estimated."""

    kind: str
    probes: int
    seed: int
    solver: str

    @classmethod
    def checked(
        cls, risk: Any = "projected", probes: Any = 1, seed: Any = 0, solver: Any = "auto"
    ) -> Self:
        return cls(
            checks.one_of(risk, "risk", RISKS),
            checks.count(probes, "probes"),
            checks.seed(seed),
            checks.one_of(solver, "solver", ("auto", "pd", *SPLITTINGS)),
        )


class RiskCurve(ABC):
    """Weights and `sigma` are in the caller's units, and risks in the solver's."""

    #: How far a search may descend from the guess.
    steps_down = MOST_STEPS

    def __init__(
        self,
        posed: Posed,
        disturbance: Disturbance,
        kind: str,
        probes: Sequence[Array],
        settings: Settings,
    ) -> None:
        mean, pattern = posed.loss.noise_pattern()
        self._probes = probes if pattern is None else [pattern * probe for probe in probes]
        self._posed, self._settings = posed, settings
        self.noise = posed.frame.level(mean * disturbance.sigma)
        emphasis = None if disturbance.emphasis is None else inward(posed, disturbance.emphasis)
        is_even = pattern is None and disturbance.is_even_and_white
        fit = posed.fit
        if disturbance.bias is not None:
            fit = replace(fit, y=fit.y - inward(posed, disturbance.bias / posed.frame.unit))
        self._risk = Risk(kind, fit, self.noise, self._probes, is_even, emphasis)
        #: In the order in which they were tried.
        self.risks: dict[float, float] = {}
        #: The weights whose solves were cut short.
        self.unfinished: set[float] = set()

    def __call__(self, weight: float) -> float:
        if weight not in self.risks:
            self._estimate(weight)
        return self.risks[weight]

    @abstractmethod
    def _estimate(self, weight: float) -> None:
        """Record the risk, even if a callback then interrupts."""

    def _count(self, iterations: int) -> None:
        self._settings = replace(self._settings, earlier=self.iterations + iterations)

    @property
    def iterations(self) -> int:
        """Those made so far, earlier stages included."""
        return self._settings.earlier

    def in_callers_units(self, risk: float) -> float:
        return float(self._posed.frame.scaled(risk, 2))

    def guess(self) -> float:
        """Return a weight at which R's pull on white noise is as strong as the loss's."""
        posed, noise = self._posed, self._posed.fit.operator.adjoint(self._probes[0])
        size, tried = min(max(self.noise, 1e-9), 1e9), min(posed.frame.unit, 1.0)
        normal = to_device_of(size * np.random.default_rng(0).standard_normal(noise.shape), noise)
        value = sum(
            (term.function.degree * term.function.level / tried)
            * float(term.value(term.operator.stencil.lifted(normal)))
            * (self.noise / size) ** term.function.degree
            for term in posed.weighted(tried, posed.data.function.degree)
        )
        pull = posed.data.function.curvature * math.sqrt(
            float(square(noise)) * math.prod(noise.shape)
        )
        return float(
            self.noise**2 * pull / value if value and pull else self.noise * posed.frame.unit
        )


class Differentiated(RiskCurve):
    """The solver carries its derivative along each probe (Deledalle et al., 2012)."""

    def __init__(
        self, posed: Posed, disturbance: Disturbance, estimator: Estimator, settings: Settings
    ) -> None:
        check_solver(problem := posed.penalised(1.0), solver := estimator.solver)
        self._solver = "pd" if solver == "auto" else solver
        if takes_one_step(problem, solver, settings.tol):
            self._solver, settings = "gfb", replace(settings, tol=0.0, max_iter=1)
        if settings.tol and not settings.is_limited:
            settings = replace(settings, max_iter=_MOST_ITERATIONS)
        probes = disturbance.probes(posed, estimator.probes, estimator.seed)
        super().__init__(posed, disturbance, estimator.kind, probes, settings)
        guesses = (replace(posed.fit, y=probe).first_guess() for probe in self._probes)
        probed = (problem.with_data(*pair) for pair in zip(self._probes, guesses, strict=True))
        self._problem, *self._probed = (prepared(one, self._solver) for one in (problem, *probed))
        #: The last weight's state, once there is one.
        self._last: list[Any] = []

    def _image(self, x: Array) -> Array:
        return self._posed.frame.image(self._problem.image(x))

    def _estimate(self, weight: float) -> None:
        settings, posed = self._settings, self._posed
        terms = posed.weighted(weight / posed.data.function.level, posed.data.function.degree)
        others = [
            replace(old, function=new.function)
            for old, new in zip(self._problem.others, terms, strict=False)
        ]
        others += self._problem.others[len(terms) :]  # bounds that are maps
        problem, *probed = (
            replace(one, terms=[one.terms[0], *others]) for one in (self._problem, *self._probed)
        )
        start = self._last[0].x if self._last else problem.guess
        rule = RoughlySettled(settings.tol, start, self.noise / posed.fit.operator.norm)
        solves, clock = WithDerivatives.of([problem, *probed], self._solver), Clock()
        states = solves.states(self._last, clock)
        outcome = settings.run(self._image, states, [rule], problem.guess, clock)
        self._count(outcome.iterations)
        self._last.append(state := outcome.state)
        tangents = [problem.image(tangent.x) for tangent in solves.parts(state)[1:]]
        self.risks[weight] = self._risk.estimate(problem.image(state.x), tangents)
        if outcome.reason == CALLBACK:
            raise Interrupted(self._image(state.x), weight)
        if settings.tol and outcome.reason == MAX_ITER:
            self.unfinished.add(weight)
