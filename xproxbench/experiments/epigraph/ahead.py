"""The default solver against the paper's Algorithm 1, to an accuracy that a user would want."""

from collections.abc import Iterator
from functools import partial

from ...backend.arrays import to_host
from ..accuracy import iterations_within
from ..plan import ITERATIONS, TIME, Findings, Job, Options
from ..quality import relative_error
from ..records import Column, Table
from ..timer import race
from .problem import NORMS, tv_problem

_ACCURACY = 1e-3
# The paper takes the iterate after this many for the minimiser.
_LIMIT = 5000

_AHEAD = Table(
    "epigraph-auto",
    "The default solver against Algorithm 1, to within 1e-3 of the minimiser",
    "The problem of Table 1, with half the true image's TV. Each solver runs the fewest iterations "
    f"that reach the accuracy, found beforehand, and at most {_LIMIT:,}. The speed-up is over "
    "Algorithm 1 on the array API; where that falls short, the true one is larger. The default "
    "stop is not told the minimiser.",
    (
        Column("norm", "norm", "text"),
        Column("solver", "solver", "text"),
        Column("path", "path", "text"),
        TIME,
        Column("speed_up", "speed-up", "ratio"),
        ITERATIONS,
        Column("error", "error", "error"),
        Column("reached", "reached", "text"),
    ),
)


def _compare(options: Options, p: float) -> Findings:
    clean, fast = options.photograph.square(options.picture_size), options.path
    plain = fast.without_kernels
    solves = {path: tv_problem(clean, p, path) for path in (plain, fast)}
    minimiser = to_host(solves[fast](tol=1e-4).x)
    entries = {}
    for name, solver in (("Algorithm 1", "mlfbf"), ("auto", "auto")):
        count = iterations_within(
            partial(solves[fast], solver=solver), minimiser, _ACCURACY, _LIMIT
        )
        for path in dict.fromkeys((plain, fast) if solver == "mlfbf" else (fast,)):
            rival = path.rival(solves[path], solver=solver, tol=0, max_iter=count or _LIMIT)
            entries[f"{name}|{path.label}"] = rival
    entries[f"auto, default stop|{fast.label}"] = fast.rival(solves[fast])
    timings = race(entries, options.effort.long_rounds, options.effort.patience)
    baseline = next(iter(timings.values()))
    for key, timing in timings.items():
        name, _, label = key.partition("|")
        error = relative_error(timing.result.x, minimiser)
        yield {
            "norm": NORMS[p],
            "solver": name,
            "path": label,
            "time": timing.seconds(),
            "speed_up": None if timing is baseline else timing.times_faster_than(baseline),
            "iterations": timing.result.iterations,
            "error": error,
            # Paths round differently, so the same count may end a hair beyond the accuracy.
            "reached": "yes" if error <= 1.01 * _ACCURACY else "no",
        }


def jobs(options: Options) -> Iterator[Job]:
    for p, norm in NORMS.items():
        yield Job(_AHEAD, f"auto against Algorithm 1, {norm}", partial(_compare, options, p))
