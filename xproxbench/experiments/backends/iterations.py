"""The same iterations on each path."""

from collections.abc import Iterator
from functools import partial

from ..paths import CPU_KERNELS, CUDA_KERNELS, NUMPY, PATHS
from ..plan import FULL, ITERATIONS, SIZE, Findings, Job, Options
from ..quality import relative_error
from ..records import Column, NotMeasured, Plot, Row, Table
from . import workloads

_ITERATIONS, _FEWEST_ITERATIONS = 100, 3
# Pixels times iterations: the most that a call does for each solver.
_WORK = 2**22

_TIMES = (
    Column("solver", "solver", "text"),
    SIZE,
    *(Column(path.key, path.label, "seconds") for path in PATHS),
    Column("cpu_kernels_gain", "CPU gain", "ratio"),
    Column("cuda_kernels_gain", "CUDA gain", "ratio"),
    Column("difference", "difference", "error"),
)
_MAIN = Table(
    "backends-iteration",
    "One iteration on each path",
    f"The time of a whole call of {_ITERATIONS} iterations, set-up included, divided by "
    f"{_ITERATIONS}. Each gain is that of a path's kernels over the NumPy array API. The "
    "difference is the largest between any path's image and NumPy's, relative to its norm.",
    _TIMES,
    (Plot("size", tuple(path.key for path in PATHS), "seconds an iteration", panels=("solver",)),),
)
_EVERY = Table(
    "backends-solvers",
    "Every solver on each path",
    "Every solver is timed as in the previous table. Larger images run fewer iterations, so "
    "set-up weighs more there. In TV deblurring each path takes the splitting that suits it, so "
    "their images differ until they have converged.",
    (*_TIMES, ITERATIONS),
)


def _compare(options: Options, solver: str, size: int, count: int) -> Iterator[Row]:
    clean = options.photograph.square(size)
    row: Row = {"solver": solver, "size": size}
    rivals = {}
    for path in PATHS:
        if reason := path.why_unavailable():
            row[path.key] = NotMeasured(reason)
        else:
            rivals[path.key] = path.rival(workloads.ALL[solver](path, clean), tol=0, max_iter=count)
    timings = options.race(rivals)
    row |= {key: timing.seconds(per=count) for key, timing in timings.items()}
    baseline = timings.pop(NUMPY.key)
    for key in (CPU_KERNELS.key, CUDA_KERNELS.key):
        row[f"{key}_gain"] = (
            timings[key].times_faster_than(baseline) if key in timings else row[key]
        )
    differences = [relative_error(t.result.x, baseline.result.x) for t in timings.values()]
    yield row | {"difference": max(differences, default=None)}


def _compare_briefly(options: Options, solver: str, size: int) -> Findings:
    count = max(_FEWEST_ITERATIONS, min(_ITERATIONS // 2, _WORK // size**2))
    count = 1 if solver in workloads.NESTED else count
    return [row | {"iterations": count} for row in _compare(options, solver, size, count)]


def jobs(options: Options) -> Iterator[Job]:
    for solver in list(workloads.MAIN)[: None if options.in_depth else -1]:
        for size in options.small_sizes if "NLTV" in solver else options.sizes:
            measure = partial(_compare, options, solver, size, _ITERATIONS)
            yield Job(_MAIN, f"{solver}, {size}²", measure)


def jobs_for_every_solver(options: Options) -> Iterator[Job]:
    for solver in workloads.sample(options):
        for size in options.sizes_or(FULL.sizes):
            yield Job(
                _EVERY, f"{solver}, {size}²", partial(_compare_briefly, options, solver, size)
            )
