"""Whether the CUDA kernels give the results of their definitions, which NumPy runs on the CPU."""

import importlib
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from array_api_compat import is_torch_array

from ...backend.arrays import namespace, to_host
from ...backend.gpu import import_cupy
from ...models.restore import restore
from ...models.results import ConvergenceWarning, Result
from ...models.within import restore_within
from ...operators import Blur
from .. import catalogue
from ..backends import callers, workloads
from ..paths import CUDA_KERNELS, NUMPY, Path
from ..plan import Findings, Job, Options
from ..quality import relative_error
from ..records import Column, NotMeasured, Row, Run, Table

AGREES = "agrees"
_SIDE, _FEWER_ROWS, _ITERATIONS = 40, 8, 30
# Odd sides, and more pixels than a kernel with totals has threads.
_LARGE = (601, 515)
ROUNDING = 2e-5
# Rounding may put a stop off until the next test, which comes up to a third later.
_TOL, _MOST_ITERATIONS, _LATER = 1e-2, 1000, 1.4

TABLE = Table(
    "backends-agreement",
    "The GPU's results against the CPU's",
    f"Each case runs on the CUDA kernels, and on the NumPy array API. After {_ITERATIONS} "
    f"iterations their results must be within {ROUNDING:g} of each other, relative to the CPU's "
    f"norm. Solved to a tolerance of {_TOL:g}, they must be within that, and stop within a factor "
    f"of {_LATER:g} in iterations. Refits are in float64, since in float32 rounding moves pixels "
    "on and off the support. A case of fused against plain launches has the GPU on both sides. "
    "A measurement of another table that failed is listed here too.",
    (
        Column("case", "case", "text"),
        Column("difference", "difference", "error"),
        Column("cpu_iterations", "CPU's stop", "count"),
        Column("gpu_iterations", "GPU's stop", "count"),
        Column("verdict", "verdict", "text"),
    ),
)


def faults(run: Run) -> list[Row]:
    return [
        row
        for row in run.rows_of(TABLE.key)
        if isinstance(row["verdict"], str) and row["verdict"] != AGREES
    ]


def _sixteen_bits(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """Its radius is beyond the range of float16."""
    radius = 257 * catalogue.NOISE * clean.size**0.5
    return path.bind(restore_within, 257 * catalogue.noisy(clean).y, radius)


def _frame_of_a_stack(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """With an odd number of pixels, the second frame is not aligned as cuFFT needs."""
    stack, blur = np.stack([catalogue.noisy(clean[1:, 1:]).y] * 2), Blur(catalogue.shake(13))

    def solve(frames: Any, **stop: Any) -> list[Any]:
        return [blur(frames[1]), restore(frames[1], 5, operator=blur, **stop)]

    return path.bind(solve, stack)


def _kept_views(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """No kernel may write into an array of which a user's function has kept a view."""
    tricks = (import_cupy() if path.on_gpu else np).lib.stride_tricks

    def solve(y: Any, **_: Any) -> list[Any]:
        def keep(x: Any) -> Any:
            kept.append(tricks.as_strided(x))
            return x

        kept: list[Any] = []
        vars(keep).update(adjoint=keep, norm=1)
        restore(y, 15, operator=keep, tol=0, max_iter=_ITERATIONS)
        return kept[-_ITERATIONS:]

    return path.bind(solve, catalogue.noisy(clean).y)


def _stacked(**keywords: Any) -> workloads.Workload:
    def case(path: Path, clean: np.ndarray) -> Callable[..., Any]:
        y = catalogue.noisy(np.stack([clean, clean[::-1], clean / 2])).y
        return path.bind(restore, y, 15, **keywords)

    return case


def _large(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    solve = path.posed(catalogue.denoising(np.resize(clean, _LARGE)))
    return lambda **_: [(x := solve(tol=0, max_iter=4)).x, namespace(x.x).asarray([x.gap])]


_CASES: dict[str, workloads.Workload] = callers.ALL | {
    "colour": _stacked(channel_axis=0),
    "a volume": _stacked(),
    "a batch": _stacked(batch_axis=0),
    "complex data": lambda path, clean: path.posed(
        catalogue.fourier_samples(clean[:, : len(clean)])
    ),
    "16-bit values": _sixteen_bits,
    "a frame of a stack": _frame_of_a_stack,
    "views that a user keeps": _kept_views,
    "a large image": _large,
}


def _arrays(outcome: Any) -> list[np.ndarray]:
    if isinstance(outcome, list):
        return [array for part in outcome for array in _arrays(part)]
    if not isinstance(outcome, Result):
        return [np.abs(values := to_host(outcome)), values.real]
    more = ("biased", "risks", "shape_map", "scale_map", "objectives")
    return _arrays([outcome.x, *(getattr(outcome, n) for n in more if hasattr(outcome, n))])


def _difference(ours: Any, wanted: Any) -> float:
    """NaN counts as the largest."""
    return float(np.max(list(map(relative_error, _arrays(ours), _arrays(wanted)))))


def _judged(name: str, on_gpu: Callable[..., Any], on_cpu: Callable[..., Any]) -> Row:
    is_nested = name in workloads.NESTED
    ours, wanted = (
        solve(tol=0, max_iter=1 if is_nested else _ITERATIONS) for solve in (on_gpu, on_cpu)
    )
    row: Row = {"case": name, "difference": (difference := _difference(ours, wanted))}
    if not difference <= ROUNDING:
        return row | {"verdict": "differs"}
    if isinstance(wanted, Result) and not is_nested:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            ours, wanted = (s(tol=_TOL, max_iter=_MOST_ITERATIONS) for s in (on_gpu, on_cpu))
        row |= {"cpu_iterations": wanted.iterations, "gpu_iterations": ours.iterations}
        sooner, later = sorted([ours.iterations, wanted.iterations])
        if later > _LATER * sooner or not _difference(ours.x, wanted.x) <= _TOL:
            return row | {"verdict": "stops elsewhere"}
    return row | {"verdict": AGREES}


def _clean(options: Options, name: str) -> np.ndarray:
    """It is not square, so that two swapped axes show."""
    image = options.photograph.square(_SIDE)[:-_FEWER_ROWS]
    return image.astype(np.float64 if "refit" in name else np.float32)


def _check(options: Options, name: str) -> Findings:
    solves = (_CASES[name](path, _clean(options, name)) for path in (CUDA_KERNELS, NUMPY))
    yield _judged(name, *solves)


def _torch_with_cuda() -> Any:
    try:
        torch = importlib.import_module("torch")
    except (ImportError, OSError):
        return None
    return torch if torch.cuda.is_available() else None


def _is_cuda_tensor(x: Any) -> bool:
    return bool(is_torch_array(x) and x.device.type == "cuda")


def _check_a_tensor(options: Options, name: str) -> Findings:
    if not (torch := _torch_with_cuda()):
        return [{"case": name, "verdict": NotMeasured("no PyTorch that can use CUDA is installed")}]
    problem = catalogue.deblurring(_clean(options, name))

    def on_a_stream_of_its_own(**stop: Any) -> Any:
        with torch.cuda.stream(stream := torch.cuda.Stream()):
            result = problem.on(partial(torch.as_tensor, device="cuda"))(**stop)
        stream.synchronize()
        if not _is_cuda_tensor(result.x):
            raise ValueError("the result is not a CUDA tensor")
        return result

    return [_judged(name, on_a_stream_of_its_own, NUMPY.posed(problem))]


def jobs(options: Options) -> Iterator[Job]:
    for name, check in (
        dict.fromkeys(_CASES, _check) | {"a PyTorch tensor": _check_a_tensor}
    ).items():
        yield Job(TABLE, name, partial(check, options, name))
