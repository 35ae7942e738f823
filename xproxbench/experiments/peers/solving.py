"""Time to the same accuracy, on the same problem."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..accuracy import iterations_within
from ..fresh import time_fresh
from ..plan import SIZE, Findings, Job, Options
from ..records import Column, Table
from ..timer import Timing
from . import contest, problems
from .tuning import LIMIT, Entry

_SOLVES = Table(
    "peers-solvers",
    "TV restoration to within 1e-3 of the minimiser",
    f"{problems.DESCRIPTION} Each solver runs the fewest iterations that reach the accuracy, found "
    "beforehand, and nobody's compilation is timed. The peers' settings are searched on this very "
    "problem. Ours are the defaults, and our time includes checking the input. Our default stop "
    "is not told the minimiser, and runs until it is sure of a stricter accuracy.",
    contest.COLUMNS,
)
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


def _compare(options: Options, name: str, side: int) -> Findings:
    problem, path = problems.PROBLEMS[name](options.photograph.square(side)), contest.our_path()
    solve, minimiser = problem.ours(path), problem.minimiser(path)
    count = iterations_within(solve, minimiser, problems.ACCURACY, LIMIT) or LIMIT
    ours = [
        Entry("xproxbench", lambda: solve(tol=0, max_iter=count).x, count),
        Entry("xproxbench, default stop", lambda: solve().x, solve().iterations),
    ]
    rows = contest.held(options, ours, lambda peer: peer.solvers(problem, minimiser), minimiser)
    return [row | {"problem": name, "size": side} for row in rows]


def _first_call(options: Options, side: int) -> Findings:
    timings = {"empty": Timing(), "filled": Timing(), "second": Timing()}
    y, call = problems.denoising(options.photograph.square(side), 15).y, "xb.restore(y, 15)"
    for _ in range(min(options.effort.most_rounds, 3)):
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "y.npy"), y)
            setup = f"import numpy, xproxbench as xb\ny = numpy.load({str(file)!r})\n"
            for key, timing in timings.items():
                before = setup + call * (key == "second")
                time_fresh(timing, call, before, XPROXBENCH_CACHE_DIR=str(Path(folder, "cache")))
    yield {"size": side, **{key: timing.seconds() for key, timing in timings.items()}}


def jobs(options: Options, side: int) -> Iterator[Job]:
    for name in problems.PROBLEMS:
        yield Job(_SOLVES, f"{name}, {side}²", partial(_compare, options, name, side))
    yield Job(_FIRST_CALL, "our first call", partial(_first_call, options, side))
