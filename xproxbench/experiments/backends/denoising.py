"""TV denoising to a fixed accuracy, on each path and in scikit-image."""

from collections.abc import Iterator
from functools import partial

from ..accuracy import iterations_within
from ..paths import CPU_KERNELS, CUDA_KERNELS, NUMPY, PATHS
from ..peers import problems, with_skimage
from ..peers.tuning import ACCURACY, LIMIT, Goal
from ..plan import ITERATIONS, SIZE, TIME, Findings, Job, Options
from ..quality import relative_error
from ..records import Column, NotMeasured, Plot, Table
from ..timer import Rival

_TABLE = Table(
    "backends-denoising",
    "TV denoising to within 1e-3 of the minimiser",
    "The noise has σ = 20, and the weight is 15. Each solver runs the fewest iterations that "
    "reach the accuracy, which are found beforehand. The default call does not know the "
    "minimiser, and runs until its own stopping rule is met, at a stricter accuracy. The "
    "speed-up is over scikit-image's denoise_tv_chambolle.",
    (
        SIZE,
        Column("solver", "solver", "text"),
        TIME,
        Column("speed_up", "speed-up", "ratio"),
        ITERATIONS,
        Column("error", "error", "error"),
    ),
    (Plot("size", ("time",), "seconds", lines=("solver",)),),
)


def _compare(options: Options, size: int) -> Findings:
    problem = problems.built_in(problems.DENOISING, options.photograph.square(size))
    minimiser = problem.minimiser(options.path)
    peer = with_skimage.entry(problem, Goal(minimiser))
    rivals = {peer.name: Rival(peer.solve, NUMPY.wait, lambda: None)}  # tuning has warmed it up
    for path in PATHS:
        if not path.why_unavailable():
            count = iterations_within(problem.ours(path), minimiser, ACCURACY, LIMIT)
            rivals[path.label] = path.rival(problem.ours(path), tol=0, max_iter=count or LIMIT)
    default = options.path.rival(problem.ours(options.path))
    timings = options.race(rivals | {f"{options.path.label}, default stop": default})
    for solver, timing in timings.items():
        is_peer = solver == peer.name
        yield {
            "size": size,
            "solver": solver,
            "time": timing.seconds(),
            "speed_up": None if is_peer else timing.times_faster_than(timings[peer.name]),
            "iterations": peer.iterations if is_peer else timing.result.iterations,
            "error": relative_error(timing.result if is_peer else timing.result.x, minimiser),
        }
    for path in (CPU_KERNELS, CUDA_KERNELS):
        if reason := path.why_unavailable():
            yield {"size": size, "solver": path.label, "time": NotMeasured(reason)}


def jobs(options: Options) -> Iterator[Job]:
    for size in options.sizes:
        yield Job(_TABLE, f"scikit-image, {size}²", partial(_compare, options, size))
