"""All threads against one, on an idle machine and on a busy one."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from ...backend.threads import thread_count, using_threads
from ..paths import CPU_KERNELS
from ..plan import SIZE, Findings, Job, Options
from ..records import Column, Table
from ..timer import Rival, race
from . import workloads

_SIDES, _ITERATIONS = (256, 512, 1024), 200
# Where the scheduler puts a thread can halve or double a round's ratio.
_MORE_ROUNDS = 3
# It ends by itself if this process dies.
_SPIN = "import os\nparent = os.getppid()\nprint(flush=True)\nwhile os.getppid() == parent: pass"

_TABLE = Table(
    "backends-threads",
    "All threads against one",
    f"Each time is that of a whole call of {_ITERATIONS} iterations. On the busy machine, one "
    "more process spins for each thread.",
    (
        Column("machine", "machine", "text"),
        Column("solver", "solver", "text"),
        SIZE,
        Column("threads", "threads", "count"),
        Column("one", "one thread", "seconds"),
        Column("all", "all threads", "seconds"),
        Column("speed_up", "speed-up", "ratio"),
    ),
)


@contextmanager
def _spinning(count: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(count):
            command = [sys.executable, "-I", "-S", "-c", _SPIN]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            assert process.stdout is not None
            process.stdout.readline()
        yield


def _compare(options: Options, solver: str, side: int, is_busy: bool) -> Findings:
    solve = workloads.ALL[solver](CPU_KERNELS, options.photograph.square(side))
    threads = thread_count()

    def run(count: int) -> None:
        with using_threads(count):
            solve(tol=0, max_iter=_ITERATIONS)

    rivals = {"one": partial(run, 1), "all": partial(run, threads)}
    rounds, patience = _MORE_ROUNDS * options.effort.most_rounds, options.effort.patience
    with _spinning(threads * is_busy):
        entries = {key: Rival(call, CPU_KERNELS.wait) for key, call in rivals.items()}
        timings = race(entries, rounds, _MORE_ROUNDS * patience)
    yield {
        "machine": "busy" if is_busy else "idle",
        "solver": solver,
        "size": side,
        "threads": threads,
        **{key: timing.seconds() for key, timing in timings.items()},
        "speed_up": timings["all"].times_faster_than(timings["one"]),
    }


def jobs(options: Options) -> Iterator[Job]:
    solvers = ("TV denoising", "M+LFBF")[: 1 if options.effort.sampled else None]
    for is_busy in () if CPU_KERNELS.why_unavailable() else (False, True):
        for solver in solvers:
            for side in options.sizes_or(_SIDES):
                measure = partial(_compare, options, solver, side, is_busy)
                yield Job(_TABLE, f"threads, {solver}, {side}²", measure)
