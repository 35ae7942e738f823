"""Joint deblurring and segmentation."""

from collections.abc import Callable
from typing import Any

from .common import KERNEL_PATHS, PATHS, SIZES, Solve
from .inputs import catalogue, clean

_LARGEST_WHOLE_SOLVE, _FIXED_ITERATIONS = 256, 20


class Speckle(Solve):
    """A disc of heavy-tailed speckle. Up to 256² it runs the default count of iterations."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]
    whole_solves = SIZES[: SIZES.index(_LARGEST_WHOLE_SOLVE) + 1]

    def prepare(self, size: int) -> Callable[[], Any]:
        count = None if size in self.whole_solves else _FIXED_ITERATIONS
        return self.posed(catalogue.speckled_disc(size), max_iter=count)

    def psnr(self, x: Any) -> float:
        truth = self.xp.asarray(catalogue.speckle(len(x)))
        return float(10 * self.xp.log10(abs(truth).max() ** 2 / ((x - truth) ** 2).mean()))

    def track_accuracy(self, *_: Any) -> float:
        labels = self.run().labels
        agreement = float((labels == self.xp.asarray(catalogue.disc(len(labels)))).mean())
        return 100 * max(agreement, 1 - agreement)

    track_accuracy.unit = "per cent"


class Samplers(Speckle):
    """Twenty sweeps on the same disc."""

    params = [SIZES, KERNEL_PATHS, ["pp-ula", "p-ula", "hmc"]]
    param_names = ["size", "path", "method"]

    def prepare(self, size: int, method: str = "pp-ula") -> Callable[[], Any]:
        return self.posed(catalogue.speckled_disc(size), method=method, max_iter=_FIXED_ITERATIONS)


class Wavelets(Solve):
    """Five iterations on the blurred photograph."""

    version = "1"
    params = [SIZES, PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.wavelet_segmentation(clean(size)), max_iter=5)
