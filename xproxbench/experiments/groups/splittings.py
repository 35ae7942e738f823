"""The four splittings' error against time."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...backend.arrays import to_host
from ...models.restore import restore
from ...operators import CompressedSensing
from ...regularizers import GroupSparsity
from .. import catalogue
from ..plan import ITERATIONS, TIME, Findings, Job, Options
from ..records import Column, Plot, Row, Table
from ..traces import race_watched, time_to, watch

_SOLVERS = {
    "dr": "Douglas-Rachford",
    "pd": "primal-dual",
    "gfb-graph": "GFB, method 1",
    "gfb": "GFB, method 2",
}
_ACCURACY, _REFERENCE_TOL, _LIMIT, _POINTS = 1e-3, 1e-5, 300, 25
#: Each problem's noise and weight.
_PROBLEMS = {"denoising": (20, 9), "sensing": (10, 3.5)}
_PROBLEM, _SOLVER = Column("problem", "problem", "text"), Column("solver", "solver", "text")
_ERROR = Column("error", "error", "error")

_SUMMARY = Table(
    "groups-splittings",
    f"The four splittings, to within {_ACCURACY:g} of the minimiser",
    "The penalty is on overlapping 2×2 groups of wavelet coefficients. Sensing has half as many "
    f"measurements as pixels. Each solver takes its default steps, for at most {_LIMIT} "
    "iterations. The error is measured after each, with the clock stopped.",
    (_PROBLEM, _SOLVER, ITERATIONS, TIME, _ERROR),
)
_CURVES = Table(
    "groups-convergence",
    "The four splittings' error against time",
    "The curves are from the last round of the same solves.",
    (_PROBLEM, _SOLVER, TIME, _ERROR),
    (Plot("time", ("error",), "error", ("problem",), ("solver",), x_label="seconds"),),
    listed=False,
)


def _compare(options: Options, points: list[Row], problem: str) -> Findings:
    clean, path = options.photograph.square(options.picture_size), options.path
    operator = CompressedSensing(clean.shape, 0.5) if problem == "sensing" else None
    sigma, weight = _PROBLEMS[problem]
    y = catalogue.observed(clean, operator, sigma).y
    bind = partial(
        path.bind, restore, weight=weight, operator=operator, regularizer=GroupSparsity()
    )
    minimiser = to_host(bind(y.astype(np.float64))(tol=_REFERENCE_TOL).x)
    watchers = {
        name: partial(watch, bind(y, solver=solver, tol=0, max_iter=_LIMIT), path, minimiser)
        for solver, name in _SOLVERS.items()
    }
    rounds = min(options.effort.most_rounds, 3)
    for name, traces in race_watched(watchers, rounds, options.effort.patience).items():
        row: Row = {"problem": problem, "solver": name}
        last = traces[-1]
        count, seconds = last.count_within(_ACCURACY), time_to(traces, _ACCURACY).seconds()
        yield row | {"iterations": count, "time": seconds, "error": last.errors[count - 1]}
        shown = np.unique(np.geomspace(1, _LIMIT, _POINTS).round().astype(int)) - 1
        points.extend(row | {"time": last.seconds[k], "error": last.errors[k]} for k in shown)


def jobs(options: Options) -> Iterator[Job]:
    points: list[Row] = []
    for problem in _PROBLEMS:
        yield Job(_SUMMARY, f"splittings, {problem}", partial(_compare, options, points, problem))
    yield Job(_CURVES, "error against time", lambda: points)
