"""What the benchmarks share: skipping, warming up, and waiting for the device."""

import functools
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

import xproxbench as xb

from .inputs import clean

SIZES = [64, 128, 256, 512, 1024, 2048]
#: 4, 10, 20 and 40 megapixels.
LARGE_SIZES = [2000, 3162, 4472, 6325]
KERNEL_PATHS = ["cpu-kernels", "cuda-kernels"]
PATHS = ["numpy", "cpu-kernels", "cupy", "cuda-kernels"]
NORMS = {"l2": 2, "linf": math.inf}

_LARGEST_WHOLE_SOLVE, _FIXED_ITERATIONS = 512, 50
_WARM_UP_SIZE = 32


def stop_for(size: int) -> dict[str, float]:
    """Small images are solved to the end, and large ones run a fixed number of iterations."""
    return {} if size <= _LARGEST_WHOLE_SOLVE else {"tol": 0, "max_iter": _FIXED_ITERATIONS}


@functools.cache
def _library(path: str) -> Any:
    """Return NumPy or CuPy. NotImplementedError makes asv skip a benchmark."""
    if path in ("cupy", "cuda-kernels"):
        try:
            import cupy

            cupy.zeros(1)
        except (ImportError, RuntimeError) as error:
            raise NotImplementedError(f"no GPU: {error}") from None
        return cupy
    if path == "cpu-kernels":
        # Without a compiler the array API would be timed under the kernels' name.
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            try:
                xb.prox.block_soft_threshold(np.ones(2, np.float32), 1)
            except RuntimeWarning as warning:
                raise NotImplementedError(str(warning)) from None
    return np


def library_for(path: str, may_simulate: bool) -> Any:
    xp = _library(path)
    name = b"" if xp is np else xp.cuda.runtime.getDeviceProperties(0)["name"]
    if name.startswith(b"Simulated GPU") and not may_simulate:
        raise NotImplementedError("no GPU: this one is simulated")
    return xp


class Case(ABC):
    """Its parameters are a size, a path, and whatever else `prepare` takes."""

    timeout = 600
    warmup_time = 0
    number = 1
    repeat = (3, 7, 5.0)

    _prepared_for: tuple[Any, ...] = ()
    #: Only the tests, which keep no timings, run on their simulated GPU.
    _may_simulate = False

    @abstractmethod
    def prepare(self, size: int, *variant: str) -> Callable[[], Any]:
        """Return the call to measure, with its inputs in `self.xp`."""

    def setup(self, size: int, path: str, *variant: str) -> None:
        if self._prepared_for == (size, path, *variant):  # asv calls this before every sample
            return
        self.xp = library_for(path, self._may_simulate)
        self.kernels, self._size = path.endswith("kernels"), size
        with xb.use_kernels(False):
            self.call = self.prepare(_WARM_UP_SIZE, *variant)
            self.run()
            self.call = self.prepare(size, *variant)
        self._wait()
        self._prepared_for = (size, path, *variant)

    def posed(self, problem: Any, **keywords: Any) -> Callable[..., Any]:
        """Return the call for a problem from the catalogue."""
        return problem.on(self.xp.asarray, **keywords)

    def _wait(self) -> None:
        if self.xp is not np:
            self.xp.cuda.Device().synchronize()

    def run(self) -> Any:
        with xb.use_kernels(self.kernels):
            result = self.call()
        self._wait()
        return result

    def truth(self) -> np.ndarray:
        return clean(self._size)

    def psnr(self, x: Any) -> float:
        error = x - self.xp.asarray(self.truth())
        return 10 * math.log10(255**2 / float((error * error).mean(dtype=np.float64)))


class Solve(Case):
    """A model's call, measured four ways. Subclasses pin `version`."""

    def time_solve(self, *_: Any) -> None:
        self.run()

    def peakmem_solve(self, *_: Any) -> None:
        self.run()

    def track_iterations(self, *_: Any) -> int:
        return self.iterations(self.run())

    def track_psnr(self, *_: Any) -> float:
        return self.psnr(self.run().x)

    track_iterations.unit = "iterations"
    track_psnr.unit = "dB"

    def iterations(self, result: Any) -> int:
        return result.iterations


class ToTheDefaultStop(Solve):
    def track_error(self, *_: Any) -> float:
        """The distance from a solve with a tolerance ten times tighter, relative to its norm."""
        with xb.use_kernels(self.kernels):
            x, closer = self.call().x, self.call(tol=1e-4, max_iter=None).x
        return math.sqrt(float(((x - closer) ** 2).mean() / (closer**2).mean()))

    track_error.unit = "relative distance"
