"""Losses, regularizers, complex data, batches and warm starts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import xproxbench as xb
from xproxbench import operators, regularizers

from . import inputs
from .common import KERNEL_PATHS, PATHS, SIZES, Case, Solve

_SIDE_IN_A_BATCH = 32


def _needs_losses() -> None:
    """NotImplementedError makes asv skip a benchmark on an older commit."""
    if not hasattr(xb, "losses"):
        raise NotImplementedError("this commit has only the squared error")


class Losses(Solve):
    """Twenty iterations of TV denoising."""

    version = "1"
    params = [SIZES, PATHS, ["weighted-l2", "l1", "huber", "poisson"]]
    param_names = ["size", "path", "loss"]

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        _needs_losses()
        y = np.abs(inputs.noisy(size))
        loss, weight = {
            "weighted-l2": (xb.losses.L2(100 / (50 + y)), 15),
            "l1": (xb.losses.L1(), 0.8),
            "huber": (xb.losses.Huber(25), 12),
            "poisson": (xb.losses.Poisson(), 0.12),
        }[name]
        return partial(xb.restore, self.xp.asarray(y), weight, loss=loss, tol=0, max_iter=20)


class Regularizers(Solve):
    """Twenty iterations of denoising. The nuclear norm has two channels, with their own noise."""

    version = "1"
    params = [SIZES, PATHS, ["tikhonov", "hessian", "huber-tv", "nuclear-tv", "weighted-tv", "sum"]]
    param_names = ["size", "path", "regularizer"]

    def prepare(self, size: int, name: str) -> Callable[[], Any]:
        _needs_losses()
        y, tv, hessian = inputs.noisy(size), regularizers.TV, regularizers.Hessian()
        regularizer = {
            "tikhonov": 0.1 * regularizers.Tikhonov(),
            "hessian": 0.5 * hessian,
            "huber-tv": tv(huber=5),
            "nuclear-tv": tv("nuclear"),
            "weighted-tv": tv(weights=0.5 + inputs.clean(size) / 255),
            "sum": 0.7 * tv() + 0.2 * hessian,
        }[name]
        keywords: dict[str, Any] = {"regularizer": regularizer, "tol": 0, "max_iter": 20}
        if name == "nuclear-tv":
            y, keywords["channel_axis"] = np.stack([y, 2 * inputs.clean(size) - y]), 0
        return partial(xb.restore, self.xp.asarray(y), 15, **keywords)


class FourierSamples(Solve):
    """Twenty iterations of TV, from the quarter of the frequencies that lie nearest the axes."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        _needs_losses()
        products = np.abs(np.multiply.outer(*[np.fft.fftfreq(size)] * 2))
        sampling = operators.FourierSampling(products <= np.quantile(products, 0.25))
        y = self.xp.asarray(sampling(inputs.noisy(size)))
        return partial(xb.restore, y, 10, operator=sampling, tol=0, max_iter=20)

    def psnr(self, x: Any) -> float:
        return super().psnr(abs(x))


class WarmStart(Solve):
    """TV denoising at weight 36, to the default stop, from the result at a weight 1% lower."""

    version = "1"
    params = [SIZES, KERNEL_PATHS]
    param_names = ["size", "path"]

    def prepare(self, size: int) -> Callable[[], Any]:
        _needs_losses()
        y = self.xp.asarray(inputs.noisy(size))
        with xb.use_kernels(True):
            return partial(xb.restore, y, 36, x0=xb.restore(y, 0.99 * 36))


class Batch(Case):
    """TV denoising of an image's tiles of 32², to the default stop, in one call or in a loop."""

    version = "1"
    params = [SIZES, KERNEL_PATHS, ["batch", "loop"]]
    param_names = ["size", "path", "way"]

    def prepare(self, size: int, way: str) -> Callable[[], Any]:
        count = size // (side := min(_SIDE_IN_A_BATCH, size))
        _needs_losses()
        tiles = inputs.noisy(size).reshape(count, side, count, side).swapaxes(1, 2)
        ys = self.xp.asarray(tiles.reshape(-1, side, side))
        if way == "batch":
            return partial(xb.restore, ys, 15, batch_axis=0)
        return lambda: [xb.restore(y, 15) for y in ys]

    def time_solve(self, *_: Any) -> None:
        self.run()
