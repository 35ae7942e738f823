"""The four ways in which the same solver runs."""

import functools
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import buffers, gpu
from ..backend.arrays import Array
from ..backend.lazy import finish_queued
from ..backend.switch import use_kernels
from ..kernels.compiler import why_no_compiler
from ..models.results import ConvergenceWarning
from .catalogue import Problem
from .timer import Rival

# Past the first stopping tests and step revision, so that their kernels are compiled too.
_WARM_UP_ITERATIONS = 31


@dataclass(frozen=True)
class Path:
    key: str
    label: str
    on_gpu: bool
    kernels: bool

    @property
    def without_kernels(self) -> "Path":
        return CUPY if self.on_gpu else NUMPY

    def why_unavailable(self) -> str | None:
        if self.on_gpu:
            return gpu.why_no_gpu()
        return why_no_compiler() if self.kernels else None

    def put(self, values: np.ndarray) -> Array:
        return gpu.import_cupy().asarray(values) if self.on_gpu else values

    def wait(self) -> None:
        finish_queued()
        if self.on_gpu:
            gpu.import_cupy().cuda.Device().synchronize()

    def peak_bytes(self, call: Callable[[], Any]) -> int:
        """Return the most memory that `call` holds at once on this path's device."""
        if self.on_gpu:
            cuda = gpu.import_cupy().cuda
            with cuda.using_allocator((pool := cuda.MemoryPool()).malloc):
                call()
            return int(pool.total_bytes())
        buffers.release()
        was_tracing = tracemalloc.is_tracing()
        tracemalloc.start()
        try:
            tracemalloc.reset_peak()
            before, _ = tracemalloc.get_traced_memory()
            call()
            return tracemalloc.get_traced_memory()[1] - before
        finally:
            if not was_tracing:
                tracemalloc.stop()

    def bind(self, function: Callable[..., Any], *args: Any, **keywords: Any) -> Callable[..., Any]:
        """Return `function` on this path, with its arrays uploaded now. Keywords may follow."""
        uploaded = [self.put(a) if isinstance(a, np.ndarray) else a for a in args]

        def call(**more: Any) -> Any:
            with use_kernels(self.kernels):
                return function(*uploaded, **keywords | more)

        return call

    def posed(self, problem: Problem, **keywords: Any) -> Callable[..., Any]:
        """The same for a problem from the catalogue."""
        return self.bind(problem.on(self.put, **keywords))

    def rival(self, solve: Callable[..., Any], **keywords: Any) -> Rival:
        """Return a rival for a model that `bind` has put on this path."""
        run = functools.partial(solve, **keywords)
        count = min(keywords.get("max_iter") or _WARM_UP_ITERATIONS, _WARM_UP_ITERATIONS)
        return Rival(run, self.wait, functools.partial(_briefly, run, count))


def _briefly(solve: Callable[..., Any], count: int) -> None:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        solve(max_iter=count)


NUMPY = Path("numpy", "NumPy array API", on_gpu=False, kernels=False)
CPU_KERNELS = Path("cpu_kernels", "CPU kernels", on_gpu=False, kernels=True)
CUPY = Path("cupy", "CuPy array API", on_gpu=True, kernels=False)
CUDA_KERNELS = Path("cuda_kernels", "CUDA kernels", on_gpu=True, kernels=True)
PATHS = (NUMPY, CPU_KERNELS, CUPY, CUDA_KERNELS)


def fastest_on(backend: str) -> Path:
    """Return the path that a solve takes by default. Raise ValueError if there is none."""
    if backend == "numpy":
        return NUMPY if CPU_KERNELS.why_unavailable() else CPU_KERNELS
    gpu.require()
    return CUDA_KERNELS
