"""How near each kernel comes to the speed of memory, and what it needs on a GPU."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...backend.arrays import on_host
from ...backend.buffers import recycling
from ...kernels import nvrtc
from ...kernels.dispatch import KERNELS, Launch, watching
from ..paths import CPU_KERNELS, CUDA_KERNELS, Path
from ..plan import SIZE, TIME, Findings, Job, Options, in_series
from ..records import Column, NotMeasured, Row, Run, Table
from . import callers, workloads
from .bandwidth import race_with_a_copy

# An array must be well beyond the last cache, which on a GPU may hold 50 MB.
_SIDES, _SIDE_OF_AN_ITERATION = {CPU_KERNELS: 2048, CUDA_KERNELS: 4096}, 4096
_ITERATIONS, _ARCHITECTURE = 100, "sm_80"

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
    "Each kernel runs alone, on the arguments that a solver gave it. Calls are queued one after "
    "another, and the clock waits once for all. A kernel's bytes count each "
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
    f"{_ITERATIONS}. Its bytes are those of an iteration's kernels. Several iterations pass "
    "over rows in a CPU's cache, or tiles in a GPU's shared memory, so the share can exceed 100%.",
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
        missing = NotMeasured("this needs CuPy 14.0 to 14.3 and NVRTC, as in the test extra")
        return {"registers": missing, "spills": missing}
    return {"registers": compiled.registers, "spills": compiled.local_bytes}


def _new_kernels(options: Options, path: Path, solver: str, side: int, seen: set[str]) -> Findings:
    largest: dict[str, Launch] = {}

    def keep(launch: Launch) -> None:
        name = launch.signature.name
        if on_host(launch.values[0]) == path.on_gpu:  # the host may set a GPU's problem up
            return
        if name not in seen and (name not in largest or _bytes(launch) > _bytes(largest[name])):
            largest[name] = launch

    with watching(keep):
        solve = callers.ALL[solver](path, options.photograph.square(side))
        solve(tol=0, max_iter=1 if solver in workloads.NESTED else 6)
    for name, launch in largest.items():
        # As a solver calls it, so that the launch is planned once.
        call = partial(KERNELS[name], launch.stencil, *launch.values, **launch.constants)
        with recycling():
            speeds = _speeds(options, path, call, size := _bytes(launch))
        row: Row = {"kernel": name, "solver": solver, "size": side, "bytes": size / side**2}
        yield row | speeds | _resources(launch)
    seen.update(largest)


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


def kernels_in(run: Run) -> set[str]:
    return {str(row["kernel"]) for row in run.rows_of(_KERNELS.key)}


def jobs_on(path: Path, options: Options, seen: set[str]) -> Iterator[Job]:
    """The kernels that are `seen` are left out."""
    side = max(options.sizes_or((_SIDE_OF_AN_ITERATION,)))
    yield Job(_WHOLE, f"bandwidth, {side}²", partial(_whole_iteration, options, path, side))
    if not path.why_unavailable():
        side = max(options.sizes_or((_SIDES[path],)))
        yield from in_series(
            Job(_KERNELS, f"roofline, {s}", partial(_new_kernels, options, path, s, side, seen))
            for s in workloads.sample(options, callers.ALL)
        )


def jobs(options: Options) -> Iterator[Job]:
    for path in (CPU_KERNELS, CUDA_KERNELS):
        yield from jobs_on(path, options, set())
