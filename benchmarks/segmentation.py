"""Joint deblurring and segmentation."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import xproxbench as xb
from xproxbench.operators import Blur

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Solve

_ROWS, _COLUMNS = np.mgrid[-3:4, -2:3]
_PROBE = np.exp(-(_ROWS**2) / 8 - _COLUMNS**2 / 3) * np.cos(_ROWS)
_LARGEST_WHOLE_SOLVE, _FIXED_ITERATIONS = 256, 20


def _disc(size: int) -> np.ndarray:
    row, column = (np.mgrid[:size, :size] + 0.5) / size
    return np.hypot(row - 0.5, column - 0.5) < 0.25


@functools.cache
def _speckle(size: int) -> np.ndarray:
    shape, random = np.where(_disc(size), 0.6, 1.5), np.random.RandomState(2)
    return np.float32(random.gamma(1 / shape) ** (1 / shape) * random.choice([-1, 1], shape.shape))


class Speckle(Solve):
    """A disc of heavy-tailed speckle. Up to 256² it runs the default count of iterations."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]
    whole_solves = SIZES[: SIZES.index(_LARGEST_WHOLE_SOLVE) + 1]

    def prepare(self, size: int) -> Callable[[], Any]:
        y = self.xp.asarray(Blur(_PROBE)(_speckle(size)) + 0.1 * inputs.noise(size))
        count = None if size in self.whole_solves else _FIXED_ITERATIONS
        return functools.partial(xb.restore_and_segment, y, _PROBE, 0.1, max_iter=count)

    def psnr(self, x: Any) -> float:
        clean = self.xp.asarray(_speckle(len(x)))
        return float(10 * self.xp.log10(abs(clean).max() ** 2 / ((x - clean) ** 2).mean()))

    def track_accuracy(self, *_: Any) -> float:
        labels = self.run().labels
        agreement = float((labels == self.xp.asarray(_disc(len(labels)))).mean())
        return 100 * max(agreement, 1 - agreement)

    track_accuracy.unit = "per cent"


class Wavelets(Solve):
    """Five iterations on the blurred photograph."""

    version = "1"
    params = [SIZES, PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        psf = np.full((5, 5), 1 / 25)
        y = self.xp.asarray(Blur(psf)(inputs.clean(size)) + 5 * inputs.noise(size))
        return functools.partial(xb.restore_and_segment, y, psf, 5, wavelet="db4", max_iter=5)
