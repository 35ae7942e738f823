"""The NumPy array API, CPU kernels, the CuPy array API and CUDA kernels."""

from collections.abc import Callable
from typing import Any

from xproxbench.regularizers import TV

from .common import KERNEL_PATHS, LARGE_SIZES, PATHS, SIZES, Solve, ToTheDefaultStop
from .inputs import catalogue, clean


class TwentyIterations(Solve):
    """The same iterations on every path, set-up included."""

    version = "1"
    params = [SIZES, PATHS, ["tv-denoising", "mlfbf", "joint-refit"]]
    param_names = ["size", "path", "solver"]

    def prepare(self, size: int, solver: str) -> Callable[[], Any]:
        if solver == "mlfbf":
            problem = catalogue.paper_problem(clean(size), TV())
            return self.posed(problem, method="epigraph", solver="mlfbf", tol=0, max_iter=20)
        make = catalogue.refitting if solver == "joint-refit" else catalogue.denoising
        return self.posed(make(clean(size)), tol=0, max_iter=20)


class Denoising(ToTheDefaultStop):
    """TV denoising at noise 20 and weight 15, to the default stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.denoising(clean(size)))


class Deblurring(ToTheDefaultStop):
    """TV deblurring of a 9×9 Gaussian PSF, at noise 5 and weight 1, to the default stop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.deblurring(clean(size)))


class LargeImages(Solve):
    """Forty iterations of TV denoising, at 4, 10, 20 and 40 megapixels."""

    version = "1"
    params = [LARGE_SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.denoising(clean(size)), tol=0, max_iter=40)
