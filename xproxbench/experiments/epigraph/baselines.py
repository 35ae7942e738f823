"""Where the paper's speed-ups come from: its own direct methods, and its Figure 3."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ...functions.foreign import GivenByProx
from ...functions.terms import Term
from ...kernels.compiler import why_no_compiler
from ...models.posing import Inputs, pose
from ...models.settings import Settings, default_tol
from ...models.solving import solve
from ..catalogue import Problem
from ..paths import NUMPY
from ..plan import ITERATIONS, TIME, Findings, Job, Options
from ..records import Cell, Column, NotMeasured, Plot, Row, Table
from ..traces import Trace, race_watched, time_to, watch
from . import projectors, published
from .cases import CONSTRAINT, ETA, Cases, Q, label, setting
from .problem import SCALED, on_the_image
from .published import Case
from .speed_ups import Contest, SpeedUps

_SPGL1, _PUBLISHED, _RELEASED = "SPGL1", "Quattoni, as published", "Quattoni, as released"
_NEWTON = "Newton"
_SAMPLES, _POINTS_OF_A_CURVE = 4, 40
_METHOD = Column("method", "method", "text")


def _table(options: Options) -> Table:
    return Table(
        "epigraph-baselines",
        "Tables 2 to 5, with the paper's own direct methods",
        f"{on_the_image(options)} Algorithm 1 runs in its scaled form, with the paper's stopping "
        "rule, on the NumPy array API in float64, which stands in for Matlab. SPGL1's and "
        "Quattoni's projectors are reference baselines, reimplemented with a core in C++, and "
        "are used only in these tables. The released code of Quattoni et al. ends with a step "
        "that is quadratic in the number of pixels. Its time is an estimate: that of the "
        f"published form, and what it adds on {_SAMPLES} of that run's iterates.",
        (
            CONSTRAINT,
            Q,
            ETA,
            _METHOD,
            ITERATIONS,
            TIME,
            Column("timed", "timed", "text"),
            Column("speed_up", "epigraph's speed-up", "ratio"),
            Column("paper", "in the paper", "ratio"),
        ),
    )


def _factors_table(options: Options) -> Table:
    return Table(
        "epigraph-factors",
        "The paper's factors, explained",
        "Each figure is the epigraphical method's speed-up, at the radius from which the paper "
        f"takes its factor. {on_the_image(options)} For ℓ∞, the paper's projector is the released "
        "code of Quattoni et al., whose time is an estimate, and the sound one is their "
        "algorithm as published. For ℓ2, both are SPGL1's projector. Our best projector is "
        "Newton's method. The last two columns use the run's own backend, and the others the "
        "NumPy array API.",
        (
            CONSTRAINT,
            Column("paper", "the paper's factor", "ratio"),
            Column("theirs", "over its projector", "ratio"),
            Column("sound", "over a sound one", "ratio"),
            Column("newton", "over our best", "ratio"),
            Column("fastest", f"the same, {options.path.label}", "ratio"),
            Column("equal", "and at equal accuracy", "ratio"),
        ),
    )


_FIGURE_3 = Table(
    "epigraph-figure-3",
    "Figure 3: error against time",
    "These are the same runs on the array API, until the paper's stopping rule is met. The "
    "released code's time is an estimate.",
    (CONSTRAINT, _METHOD, Column("time", "seconds", "seconds"), Column("error", "error", "error")),
    (Plot("time", ("error",), "error", ("constraint",), ("method",)),),
    listed=False,
)


def with_projector(
    problem: Problem, project: Callable[[np.ndarray, float], np.ndarray], callback: Any = None
) -> Any:
    """Run Algorithm 1 as `restore_constrained` does, but with this projection on the ball."""
    scene, keywords, (radius,) = problem.scene, problem.keywords, problem.arguments
    inputs = Inputs(scene.y, scene.operator, keywords["regularizer"], bounds=keywords["bounds"])
    posed = pose(inputs, centred=False, unit=1.0)
    ball = Term(GivenByProx(lambda z, _: project(z, radius)), posed.prior[0].operator)
    settings = Settings.checked(None, default_tol("mlfbf"), None, callback)
    return solve(posed.stated(posed.data.times(2.0), ball), posed.frame, "mlfbf", settings)


class _Sampled:
    """Quattoni's projector as published. It keeps what some of a solve's iterations give it."""

    def __init__(self, iterations: int) -> None:
        self._wanted = set(((np.arange(_SAMPLES) + 0.5) * iterations / _SAMPLES).astype(int))
        self._kept: dict[int, tuple[np.ndarray, float]] = {}

    def solve(self, problem: Problem, callback: Any) -> Any:
        counter = itertools.count()

        def project(blocks: np.ndarray, radius: float) -> np.ndarray:
            if (index := next(counter)) in self._wanted:
                self._kept[index] = blocks, radius
            return projectors.quattoni(blocks, radius)

        return with_projector(problem, project, callback)

    def as_released(self, traces: list[Trace]) -> list[Trace]:
        def seconds(index: int, as_released: bool) -> float:
            start = perf_counter()
            projectors.quattoni(*self._kept[index], as_released)
            return perf_counter() - start

        places = sorted(self._kept)
        more = [max(seconds(k, True) - seconds(k, False), 0.0) for k in places]
        added = np.cumsum(np.interp(np.arange(len(traces[0].seconds)), places, more))
        return [replace(trace, seconds=(trace.seconds + added).tolist()) for trace in traces]


class Baselines:
    def __init__(self, options: Options, cases: Cases, speed_ups: SpeedUps) -> None:
        self._options, self._cases, self._speed_ups = options, cases, speed_ups
        self.contests: dict[Case, Contest] = {}

    def jobs(self) -> Iterator[Job]:
        for case in published.CASES:
            if case.is_headline or not (case.window or self._options.effort.sampled):
                measure = partial(self._compare, case)
                yield Job(_table(self._options), f"baselines, {label(case)}", measure)
        yield Job(_FIGURE_3, "Figure 3", self._curves)
        yield Job(_factors_table(self._options), "the factors", lambda: self.factors().values())

    def _contest(self, case: Case) -> Contest:
        problem, effort = self._cases.problem(case, SCALED), self._options.effort
        minimiser, scene = self._cases.minimiser(case, problem), problem.scene
        problem = replace(problem, scene=replace(scene, y=scene.y.astype(np.float64)))
        sampled = _Sampled(self._speed_ups.contests[case, SCALED].iterations("direct"))
        solves = {
            "epigraph": NUMPY.posed(problem, method="epigraph", solver="mlfbf"),
            _NEWTON: NUMPY.posed(problem, method="direct", solver="mlfbf"),
        }
        if not why_no_compiler() and case.constraint.p == 2:
            solves[_SPGL1] = NUMPY.bind(with_projector, problem, projectors.spgl1)
        elif not why_no_compiler():
            solves[_PUBLISHED] = NUMPY.bind(sampled.solve, problem)
        watchers = {name: partial(watch, call, NUMPY, minimiser) for name, call in solves.items()}
        rounds = effort.long_rounds if case.is_headline and not case.window else 1
        traces = race_watched(watchers, rounds, 0.0)
        if _PUBLISHED in traces:
            traces[_RELEASED] = sampled.as_released(traces[_PUBLISHED])
        return Contest(traces)

    def _compare(self, case: Case) -> Findings:
        self.contests[case] = contest = self._contest(case)
        row = setting(case) | {"constraint": case.constraint.name}
        for method, traces in contest.traces.items():
            yield row | {
                "method": method,
                "iterations": contest.iterations(method),
                "time": time_to(traces).seconds(),
                "timed": "estimate" if method == _RELEASED else "in full",
                "speed_up": None if method == "epigraph" else contest.speed_up(method),
                "paper": case.speed_up if method in (_SPGL1, _RELEASED) else None,
            }
        if reason := why_no_compiler():
            yield row | {"method": "the paper's", "time": NotMeasured(reason)}

    def factors(self) -> dict[Case, Row]:
        def over(contest: Contest, *names: str) -> Cell:
            raced = [contest.speed_up(name) for name in names if name in contest.traces]
            return raced[0] if raced else NotMeasured("the paper's projectors need a compiler")

        return {
            case: {
                "constraint": case.constraint.name,
                "paper": published.SPEED_UPS[case.constraint],
                "theirs": over(contest, _SPGL1, _RELEASED),
                "sound": over(contest, _SPGL1, _PUBLISHED),
                "newton": over(contest, _NEWTON),
                "fastest": (own := self._speed_ups.contests[case, SCALED]).speed_up(),
                "equal": own.speed_up(error=own.common_error),
            }
            for case, contest in self.contests.items()
            if case.is_headline
        }

    def _curves(self) -> Findings:
        for case, contest in self.contests.items():
            for method, traces in contest.traces.items() if case.is_headline else ():
                seconds = np.median([trace.seconds for trace in traces], axis=0)
                counts = np.geomspace(
                    math.ceil(len(seconds) / 30), len(seconds), _POINTS_OF_A_CURVE
                )
                for k in np.unique(counts.round().astype(int)) - 1:
                    yield {
                        "constraint": case.constraint.name,
                        "method": method,
                        "time": float(seconds[k]),
                        "error": traces[0].errors[k],
                    }
