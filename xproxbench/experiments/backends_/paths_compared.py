"""Backend against backend, and TV denoising against scikit-image."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from skimage.restoration import denoise_tv_chambolle

from ..backend.arrays import to_host
from ..models.refit import refit
from ..models.restore import restore
from . import scenes
from .accuracy import fewest_iterations, iterations_within
from .epigraph.problem import L2_NLTV, bounded, tv_problem
from .paths import CPU_KERNELS, CUDA_KERNELS, NUMPY, PATHS, Path
from .plan import ITERATIONS, SIZE, TIME, Experiment, Findings, Job, Options
from .quality import relative_error
from .records import Column, NotMeasured, Plot, Row, Table
from .timer import Rival

_ITERATIONS, _GUIDE_ITERATIONS = 100, 40
_WEIGHT, _ACCURACY, _LIMIT = 15, 1e-3, 5000
_PEER = "scikit-image"

_BY_PATH = Table(
    "backends-iteration",
    "One iteration on each path",
    f"The time of a whole call of {_ITERATIONS} iterations, set-up included, divided by "
    f"{_ITERATIONS}. Each gain is that of a path's kernels over the NumPy array API. The "
    "difference is the largest between any path's image and NumPy's, relative to its norm.",
    (
        Column("solver", "solver", "text"),
        SIZE,
        *(Column(path.key, path.label, "seconds") for path in PATHS),
        Column("cpu_kernels_gain", "CPU gain", "ratio"),
        Column("cuda_kernels_gain", "CUDA gain", "ratio"),
        Column("difference", "difference", "error"),
    ),
    (Plot("size", tuple(path.key for path in PATHS), "seconds an iteration", panels=("solver",)),),
)

_TO_ACCURACY = Table(
    "backends-denoising",
    "TV denoising to within 1e-3 of the minimiser",
    f"Noise 20, weight {_WEIGHT}. Each solver runs the fewest iterations that reach the accuracy, "
    "found beforehand. The default stop is not told the minimiser: it runs until the duality gap "
    "proves a stricter accuracy. The speed-up is over scikit-image's denoise_tv_chambolle.",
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


def _denoising(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    return path.bind(restore, scenes.noisy(clean).y, _WEIGHT)


def _mlfbf(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    return partial(tv_problem(clean, 2, path), method="epigraph", solver="mlfbf")


def _joint_refit(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    return path.bind(refit, scenes.noisy(clean).y, 36)


def _nltv(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    scene = scenes.blurred_and_decimated(clean)
    guide = tv_problem(clean, 2, path)(tol=0, max_iter=_GUIDE_ITERATIONS).x
    solve = bounded(scene, L2_NLTV.regularizer(path, guide), path)
    return partial(solve, method="epigraph", solver="mlfbf")


_SOLVERS = {"TV denoising": _denoising, "M+LFBF": _mlfbf, "joint refit": _joint_refit}
_SOLVERS_IN_DEPTH = _SOLVERS | {"NLTV M+LFBF": _nltv}


def _compare_paths(options: Options, solver: str, size: int) -> Findings:
    clean = options.photograph.square(size)
    row: Row = {"solver": solver, "size": size}
    rivals = {}
    for path in PATHS:
        if reason := path.why_unavailable():
            row[path.key] = NotMeasured(reason)
        else:
            rivals[path.key] = path.rival(
                _SOLVERS_IN_DEPTH[solver](path, clean), tol=0, max_iter=_ITERATIONS
            )
    timings = options.race(rivals)
    row |= {key: timing.seconds(per=_ITERATIONS) for key, timing in timings.items()}
    baseline = timings.pop(NUMPY.key)
    for key in (CPU_KERNELS.key, CUDA_KERNELS.key):
        row[f"{key}_gain"] = (
            timings[key].times_faster_than(baseline) if key in timings else row[key]
        )
    differences = [relative_error(t.result.x, baseline.result.x) for t in timings.values()]
    yield row | {"difference": max(differences, default=None)}


def _compare_with_peer(options: Options, size: int) -> Findings:
    clean = options.photograph.square(size)
    y = scenes.noisy(clean).y
    minimiser = to_host(options.path.bind(restore, y.astype(np.float64), _WEIGHT)(tol=3e-5).x)

    def peer(count: int) -> Any:
        return denoise_tv_chambolle(y, _WEIGHT, eps=0, max_num_iter=count)

    count = fewest_iterations(lambda n: relative_error(peer(n), minimiser), _ACCURACY, _LIMIT)
    peer_count = count or _LIMIT
    rivals = {_PEER: Rival(partial(peer, peer_count), NUMPY.wait, partial(peer, 2))}
    for path in PATHS:
        if not path.why_unavailable():
            solve = _denoising(path, clean)
            count = iterations_within(solve, minimiser, _ACCURACY, _LIMIT)
            rivals[path.label] = path.rival(solve, tol=0, max_iter=count or _LIMIT)
    default = options.path.rival(_denoising(options.path, clean))
    timings = options.race(rivals | {f"{options.path.label}, default stop": default})
    for solver, timing in timings.items():
        is_peer = solver == _PEER
        yield {
            "size": size,
            "solver": solver,
            "time": timing.seconds(),
            "speed_up": None if is_peer else timing.times_faster_than(timings[_PEER]),
            "iterations": peer_count if is_peer else timing.result.iterations,
            "error": relative_error(timing.result if is_peer else timing.result.x, minimiser),
        }
    for path in (CPU_KERNELS, CUDA_KERNELS):
        if reason := path.why_unavailable():
            yield {"size": size, "solver": path.label, "time": NotMeasured(reason)}


def _jobs(options: Options) -> Iterator[Job]:
    for solver in _SOLVERS_IN_DEPTH if options.in_depth else _SOLVERS:
        for size in options.sizes:
            yield Job(
                _BY_PATH, f"{solver}, {size}²", partial(_compare_paths, options, solver, size)
            )
    for size in options.sizes:
        yield Job(_TO_ACCURACY, f"{_PEER}, {size}²", partial(_compare_with_peer, options, size))


EXPERIMENT = Experiment("Backend against backend", _jobs)
