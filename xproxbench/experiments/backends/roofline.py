"""How near each kernel comes to the speed of memory, and what it needs on a GPU."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ... import prox
from ...backend.arrays import namespace
from ...backend.buffers import recycling
from ...kernels import nvrtc
from ...kernels.dispatch import Launch, launcher_for, watching
from ...models.restore import restore
from ...operators import Blur, Gradient, Subsample
from ...regularizers import TV
from .. import catalogue
from ..paths import CPU_KERNELS, CUDA_KERNELS, Path
from ..plan import SIZE, TIME, Findings, Job, Options, in_series
from ..records import Column, NotMeasured, Row, Table
from . import workloads
from .bandwidth import race_with_a_copy

_SIDE, _SIDE_OF_AN_ITERATION, _ARCHITECTURE = 2048, 4096, "sm_80"
_ITERATIONS, _LONG_SOLVE, _LEAST_LOCAL_SIDE = 100, 505, 512

_PATH = Column("path", "path", "text")
_SPEEDS = (
    Column("bytes", "bytes a pixel", "number"),
    TIME,
    Column("copy", "copy, GB/s", "number"),
    Column("share", "share of the copy's speed", "share"),
)
_KERNELS = Table(
    "backends-roofline",
    "Each kernel against a copy",
    "Each kernel runs alone, on the arguments that a solver gave it. Its bytes count each "
    "array that it reads or writes once. The copy reads and writes as many, on one thread or on "
    f"all, whichever is faster. Registers and spills are NVRTC's for {_ARCHITECTURE}, and need no "
    "device.",
    (
        Column("kernel", "kernel", "text"),
        Column("solver", "in", "text"),
        _PATH,
        SIZE,
        *_SPEEDS,
        Column("registers", "CUDA registers", "count"),
        Column("spills", "bytes spilled", "count"),
    ),
)
_WHOLE = Table(
    "backends-bandwidth",
    "A TV iteration against a copy",
    f"A whole call of {_ITERATIONS} iterations of denoising, set-up included, divided by "
    f"{_ITERATIONS}. Its bytes are those of an iteration's two kernels. On a CPU several "
    "iterations pass over rows that are still in cache, so the share can exceed 100%.",
    (_PATH, SIZE, *_SPEEDS),
)


def _bytes(launch: Launch) -> int:
    signature, stencil, values, constants = launch
    absent = tuple(value is None for value in values)
    return signature.bytes_moved(stencil, constants, absent, values[0].itemsize)


def _speeds(options: Options, path: Path, work: Callable[[], Any], size: int, per: int = 1) -> Row:
    ours, copy = race_with_a_copy(options, path, work, size)
    ours.samples = [seconds / per for seconds in ours.samples]
    return {
        "path": path.label,
        "time": ours.seconds(),
        "copy": size / copy.seconds().median / 1e9,
        "share": ours.times_faster_than(copy),
    }


def _resources(launch: Launch) -> Row:
    try:
        compiled = nvrtc.compile_for_gpu(nvrtc.generated_source(launch), _ARCHITECTURE)
    except (ImportError, RuntimeError, AttributeError, TypeError):
        missing = NotMeasured("this needs CuPy 14.3 and NVRTC, which the test extra installs")
        return {"registers": missing, "spills": missing}
    return {"registers": compiled.registers, "spills": compiled.local_bytes}


def _public_proxes(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """Call the kernels that users can call themselves."""

    def each(y: Any, **_: Any) -> None:
        blocks = Gradient()(y)
        Gradient().adjoint(blocks)
        prox.block_soft_threshold(blocks, 15)
        prox.project_dual_ball(blocks, 15)
        prox.project_epigraph(blocks, y)
        prox.project_epigraph(blocks, y, weights=2 * namespace(y).ones_like(y))
        prox.project_halfspace(y, 0)
        penalty = prox.RefitPenalty("sd", blocks, 15)
        penalty(blocks), penalty.conjugate(blocks), penalty.prox_conjugate(blocks, 1.0)

    return path.bind(each, catalogue.noisy(clean).y)


def _stopping_test(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    solve = path.bind(restore, catalogue.noisy(clean).y, 15, solver="mlfbf")
    return lambda **_: solve(tol=1)


def _bounded_deblurring(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    streak = np.triu(np.ones((7, 7))) / 28
    y, blurs = catalogue.noisy(clean).y, [Blur(streak, border) for border in ("reflect", "valid")]
    solves = [path.bind(restore, y, 1, operator=blur, bounds=(0, 255)) for blur in blurs]
    return lambda **stop: [solve(**stop) for solve in solves]


def _local_steps(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """They begin after some iterations."""
    y = catalogue.noisy(clean).y
    operator = Subsample(2) @ Blur(np.full((3, 3), 1 / 9))
    solves = [path.bind(restore, y[::2, ::2], 15, operator=one) for one in (operator, Subsample(2))]
    return lambda **_: [solve(tol=0, max_iter=12) for solve in solves]


def _uneven_voxels(path: Path, clean: np.ndarray) -> Callable[..., Any]:
    """They are equilibrated only once a solve has taken long."""
    y, regularizer = catalogue.noisy(clean).y[::2, ::2], TV(spacing=(1, 100))
    solve = path.bind(restore, y, 15, operator=Subsample(2), regularizer=regularizer)
    return lambda **_: solve(tol=0, max_iter=_LONG_SOLVE)


_CALLERS = (
    {"prox": _public_proxes}
    | workloads.ALL
    | {
        "a stopping test": _stopping_test,
        "bounded deblurring": _bounded_deblurring,
        "local steps": _local_steps,
        "uneven voxels": _uneven_voxels,
    }
)


def _new_kernels(options: Options, path: Path, solver: str, side: int, seen: set[str]) -> Findings:
    largest: dict[str, Launch] = {}
    side = max(side, _LEAST_LOCAL_SIDE) if solver == "local steps" else side

    def keep(launch: Launch) -> None:
        name = launch.signature.name
        if name not in seen and (name not in largest or _bytes(launch) > _bytes(largest[name])):
            largest[name] = launch

    with watching(keep):
        solve = _CALLERS[solver](path, options.photograph.square(side))
        solve(tol=0, max_iter=1 if solver in workloads.NESTED else 6)
    seen.update(largest)
    for name, launch in largest.items():
        launcher, size = launcher_for(launch.stencil, launch.values[0]), _bytes(launch)
        assert launcher is not None
        with recycling():
            speeds = _speeds(options, path, partial(launcher, *launch), size)
        row: Row = {"kernel": name, "solver": solver, "size": side, "bytes": size / side**2}
        yield row | speeds | _resources(launch)


def _whole_iteration(options: Options, path: Path, side: int) -> Findings:
    if reason := path.why_unavailable():
        yield {"path": path.label, "size": side, "time": NotMeasured(reason)}
        return
    solve = partial(workloads.ALL["TV denoising"](path, options.photograph.square(side)), tol=0)

    def bytes_of(count: int) -> int:
        sizes = []
        with watching(lambda launch: sizes.append(_bytes(launch))):
            solve(max_iter=count)
        return sum(sizes)

    size, work = bytes_of(2) - bytes_of(1), partial(solve, max_iter=_ITERATIONS)
    row: Row = {"size": side, "bytes": size / side**2}
    yield row | _speeds(options, path, work, size, per=_ITERATIONS)


def jobs(options: Options) -> Iterator[Job]:
    for path in (CPU_KERNELS, CUDA_KERNELS):
        side = max(options.sizes_or((_SIDE_OF_AN_ITERATION,)))
        yield Job(_WHOLE, f"bandwidth, {side}²", partial(_whole_iteration, options, path, side))
    side, solvers = max(options.sizes_or((_SIDE,))), workloads.sample(options, _CALLERS)
    for path in (CPU_KERNELS, CUDA_KERNELS):
        if not path.why_unavailable():
            seen: set[str] = set()
            yield from in_series(
                Job(_KERNELS, f"roofline, {s}", partial(_new_kernels, options, path, s, side, seen))
                for s in solvers
            )
