"""What people run most: default calls, to their own stop."""

from collections.abc import Callable
from typing import Any

import xproxbench as xb

from .common import KERNEL_PATHS, LARGE_SIZES, SIZES, Solve
from .inputs import catalogue, clean

_DEFAULT_TOL, _LONGER = 1e-3, 12


class Everyday(Solve):
    """The catalogue's `everyday` problems."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, list(catalogue.EVERYDAY)]
    param_names = ["size", "path", "problem"]

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        return self.posed(catalogue.everyday(clean(size), name, min(19, size - 1)))

    def track_overshoot(self, *_: Any) -> float:
        """The iterations to the stop, over the fewest that come within `tol` of a longer solve."""
        with xb.use_kernels(self.kernels):
            stop = self.call().iterations
            limit = self.call(tol=0, max_iter=_LONGER * stop).x
            allowed = _DEFAULT_TOL * float(limit.std())

            def watch(progress: Any) -> None:
                if float(((progress.x - limit) ** 2).mean()) <= allowed**2:
                    raise StopIteration

            return stop / self.call(tol=0, max_iter=_LONGER * stop, callback=watch).iterations

    track_overshoot.unit = "times"


class Stack(Solve):
    """TV deconvolution of a volume with a quarter as many slices as rows."""

    version = "1"
    params = [[64, 128, 256], KERNEL_PATHS]
    param_names = ["size", "path"]
    repeat = (1, 3, 20.0)

    def prepare(self, size: int) -> Callable[[], Any]:
        self._problem = catalogue.stack_deblurring(clean(size))
        return self.posed(self._problem)

    def truth(self) -> Any:
        return self._problem.scene.clean


class LargeDeblurring(Solve):
    """Forty iterations at 4, 10, 20 and 40 megapixels, by direct convolution and by the FFT."""

    version = "1"
    params = [LARGE_SIZES, KERNEL_PATHS, ["gaussian-periodic", "shake-reflect"]]
    param_names = ["size", "path", "problem"]
    repeat = (1, 3, 20.0)

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        problem = catalogue.everyday(clean(size), name, min(19, size - 1))
        return self.posed(problem, tol=0, max_iter=40)
