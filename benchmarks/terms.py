"""Losses, regularizers, complex data, batches and warm starts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xproxbench as xb

from .common import KERNEL_PATHS, PATHS, SIZES, Case, Solve
from .inputs import catalogue, clean

_SIDE_IN_A_BATCH = 32


class Losses(Solve):
    """Twenty iterations of TV denoising."""

    version = "1"
    params = [SIZES, PATHS, ["weighted-l2", "l1", "huber", "poisson"]]
    param_names = ["size", "path", "loss"]

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        return self.posed(catalogue.with_loss(clean(size), name), tol=0, max_iter=20)


class Regularizers(Solve):
    """Twenty iterations of denoising. The nuclear norm has two channels, with their own noise."""

    version = "1"
    params = [SIZES, PATHS, ["tikhonov", "hessian", "huber-tv", "nuclear-tv", "weighted-tv", "sum"]]
    param_names = ["size", "path", "regularizer"]

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        return self.posed(catalogue.with_regularizer(clean(size), name), tol=0, max_iter=20)


class FourierSamples(Solve):
    """Twenty iterations of TV, from the quarter of the frequencies that lie nearest the axes."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.fourier_samples(clean(size)), tol=0, max_iter=20)

    def psnr(self, x: Any) -> float:
        return super().psnr(abs(x))


class Coils(FourierSamples):
    """Twenty iterations of TV, from a third of the lines of four coils."""

    def prepare(self, size: int) -> Callable[[], Any]:
        return self.posed(catalogue.coil_samples(clean(size)), tol=0, max_iter=20)


class WarmStart(Solve):
    """TV denoising at weight 36, to the default stop, from the result at a weight 1% lower."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        y, weight = self.posed(catalogue.denoising(clean(size), 36)).args
        with xb.use_kernels(True):
            return partial(xb.restore, y, weight, x0=xb.restore(y, 0.99 * weight))


class Batch(Case):
    """TV denoising of an image's tiles of 32², to the default stop, in one call or in a loop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["batch", "loop"]]
    param_names = ["size", "path", "way"]

    def prepare(self, size: int, way: str) -> Callable[[], Any]:
        batch = self.posed(catalogue.tiles(clean(size), min(_SIDE_IN_A_BATCH, size)))
        ys, weight = batch.args
        return batch if way == "batch" else lambda: [xb.restore(y, weight) for y in ys]

    def time_solve(self, *_: Any) -> None:
        self.run()
