"""Time to the same accuracy, on the same problem."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from ..accuracy import iterations_within
from ..fresh import time_fresh
from ..plan import SIZE, Findings, Job, Options, in_series
from ..records import Column, Plot, Row, Table
from ..timer import Timing
from . import contest, outsiders, problems
from .tuning import LIMIT, Entry, Goal

_SOLVES = Table(
    "peers-solvers",
    "TV restoration to within 1e-3 of the minimiser",
    f"{problems.DESCRIPTION} Each solver runs the fewest iterations that reach the accuracy, found "
    "beforehand, and nobody's compilation is timed. The peers' settings are searched on this very "
    "problem. Ours are the defaults, and our time includes checking the input. Our default stop "
    "is not told the minimiser, and runs until it is sure of a stricter accuracy. It is what a "
    "user gets.",
    (*contest.COLUMNS[:-1], Column("by_default", "over our default", "ratio"), contest.COLUMNS[-1]),
)
_CURVES = Table(
    "peers-curves",
    "Error against time",
    "Each point is one whole solve, with a share or a multiple of the iterations above.",
    tuple(c for c in contest.COLUMNS if c.key in ("problem", "size", "solver", "time", "error")),
    (Plot("time", ("error",), "error", ("problem", "size"), ("solver",), x_label="seconds"),),
    listed=False,
)
_SHARES_OF_THE_COUNT = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 2)
DEFAULT_STOP = "xproxbench, default stop"
_FIRST_CALL = Table(
    "peers-first-call",
    "Our first call",
    "TV denoising with weight 15, to the default stop, in a new process that has imported the "
    "package. With an empty cache it compiles its kernels.",
    (
        SIZE,
        Column("empty", "empty cache", "seconds"),
        Column("filled", "filled cache", "seconds"),
        Column("second", "second call", "seconds"),
    ),
)


def _curve(entry: Entry, timing: Timing, error: float, goal: Goal) -> Iterator[Row]:
    yield {"time": timing.seconds().median, "error": error}
    if entry.iterations is None or entry.name == DEFAULT_STOP:
        return
    counts = {math.ceil(share * entry.iterations) for share in _SHARES_OF_THE_COUNT}
    with suppress(Exception, SystemExit):  # the points so far are kept
        for count in sorted(counts - {entry.iterations}):
            start = perf_counter()
            x, seconds = entry.after(count), perf_counter() - start
            yield {"time": seconds, "error": goal.error(x)}


def _compare(options: Options, points: list[Row], name: str, side: int) -> Findings:
    problem, path = problems.PROBLEMS[name](options.photograph.square(side)), contest.our_path()
    solve, goal = problem.ours(path), Goal(problem.minimiser(path), options.time_limit)
    count = iterations_within(solve, goal.minimiser, problems.ACCURACY, LIMIT) or LIMIT
    ours = [
        Entry("xproxbench", lambda n: solve(tol=0, max_iter=n).x, count),
        Entry(DEFAULT_STOP, lambda _: solve().x, solve().iterations),
    ]
    entrants = [entrant for peer in contest.PEERS for entrant in peer.solvers(problem, goal)]
    entrants += outsiders.solvers(options.solver_files, problem, goal)
    outcome = contest.held(options, ours, entrants, goal)
    case: Row = {"problem": name, "size": side}
    default = outcome.finishers[1][1]
    for row, (entry, timing, error) in zip(outcome.rows(), outcome.finishers, strict=True):
        ratio = None if entry in ours else default.times_faster_than(timing)
        yield case | row | {"by_default": ratio}
        points += [case | {"solver": entry.name} | p for p in _curve(entry, timing, error, goal)]
    yield from (case | row for row in outcome.others)


def _first_call(options: Options, side: int) -> Findings:
    timings = {"empty": Timing(), "filled": Timing(), "second": Timing()}
    y, call = problems.denoising(options.photograph.square(side)).y, "xb.restore(y, 15)"
    for _ in range(min(options.effort.most_rounds, 3)):
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "y.npy"), y)
            setup = f"import numpy, xproxbench as xb\ny = numpy.load({str(file)!r})\n"
            for key, timing in timings.items():
                before = setup + call * (key == "second")
                time_fresh(timing, call, before, XPROXBENCH_CACHE_DIR=str(Path(folder, "cache")))
    yield {"size": side, **{key: timing.seconds() for key, timing in timings.items()}}


def jobs(options: Options, side: int) -> Iterator[Job]:
    points: list[Row] = []
    races = [
        Job(_SOLVES, f"{name}, {side}²", partial(_compare, options, points, name, side))
        for name in problems.PROBLEMS
    ]
    yield from in_series([*races, Job(_CURVES, "error against time", lambda: points)])
    yield Job(_FIRST_CALL, "our first call", partial(_first_call, options, side))
