"""Ours, as the command runs it, and the rivals. Pictures have their channels last."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np
from skimage import restoration

from ...backend.arrays import to_host
from ...cli.device import Device
from ...cli.outcome import Outcome
from ...cli.recipe import Recipe
from ...cli.restoring import restore_file
from ...files import reading
from ...files.limits import Limit
from ...files.picture import Picture
from ...files.psf import Psf, read_psf
from ...models.restore import restore
from ...operators import Blur
from ..optional import installed
from ..pairs import Pair
from ..paths import Path as Where
from .lucy import richardson_lucy

#: The pixels at each border that a blurred pair's score leaves out: its truth was registered.
BORDER = 6
_LUCY_ITERATIONS, _FIRST_BLUR_WEIGHT = 30, 4e-4
# Its iterations on a stack: those that are usual, and the most that a search gives it.
_ON_A_STACK, _MOST = 200, 1500


@dataclass(frozen=True, eq=False)
class Case:
    pair: Pair
    picture: Picture
    truth: np.ndarray | None
    psf: Psf | None

    @classmethod
    def of(cls, pair: Pair) -> Self:
        picture = reading.read(pair.degraded, Limit())
        psf = None if pair.psf is None else read_psf(str(pair.psf), Limit())
        is_a_stack = psf and picture.pixels.ndim == 4 and picture.pixels.shape[-1] == 1
        if picture.pixels.ndim != 3 and not is_a_stack:
            raise ValueError(
                f"{pair.degraded} has shape {picture.shape}, but pairs must be planes, "
                "or blurred stacks in grey"
            )
        if pair.truth is None:
            return cls(pair, picture, None, psf)
        truth = reading.read(pair.truth, Limit())
        if truth.pixels.shape != picture.pixels.shape:
            shapes = truth.pixels.shape, picture.pixels.shape
            raise ValueError(f"{pair.truth} has shape {shapes[0]}, but its pair has {shapes[1]}")
        return cls(pair, picture, truth.pixels.astype(np.float64), psf)

    @property
    def is_a_stack(self) -> bool:
        return self.picture.pixels.ndim == 4

    @cached_property
    def y(self) -> np.ndarray:
        return self.picture.pixels.astype(np.float32)

    @property
    def peak(self) -> float:
        white = None if self.is_a_stack else self.picture.white
        return float(white or np.ptp(self.y if self.truth is None else self.truth) or 1.0)

    @cached_property
    def sigma(self) -> float:
        """As scikit-image measures it."""
        found = restoration.estimate_sigma(self.y, average_sigmas=True, channel_axis=-1)
        return max(float(np.nan_to_num(found)), 1e-4 * self.peak)

    def correlation(self, x: np.ndarray) -> float:
        assert self.truth is not None
        return float(np.corrcoef(x.ravel(), self.truth.ravel())[0, 1])

    def psnr(self, x: np.ndarray) -> float:
        """Score `x` as the file would store it. A stack's truth seldom has the data's scale."""
        assert self.truth is not None
        if self.is_a_stack:
            least = self.truth.var() * (1 - max(self.correlation(x), 0) ** 2)
            return float(10 * np.log10(self.peak**2 / max(least, 1e-300)))
        errors = self.picture.quantised(np.asarray(x, np.float64)) - self.truth
        if self.psf and min(errors.shape[:2]) > 2 * BORDER:
            errors = errors[BORDER:-BORDER, BORDER:-BORDER]
        return float(10 * np.log10(self.peak**2 / max(np.mean(errors**2), 1e-300)))


def ours(case: Case, where: Where, thorough: bool = False) -> tuple[np.ndarray, Outcome]:
    device = Device("cupy" if where.on_gpu else "numpy", kernels=where.kernels)
    recipe = Recipe(thorough=thorough, psf=case.psf, device=device)
    with tempfile.TemporaryDirectory() as folder:
        outcome = restore_file(recipe, case.pair.degraded, target := Path(folder, "x.npy"))
        x = np.load(target)
    return x.reshape(*case.y.shape[:-1], -1)[..., : case.y.shape[-1]], outcome


@dataclass(frozen=True)
class Tunable:
    """A method with one parameter, and the value that a user would start from."""

    run: Callable[[float], np.ndarray]
    start: float
    #: Where a search that knows the truth begins, if elsewhere.
    near_the_best: float | None = None


def total_variation(case: Case, where: Where) -> Tunable:
    if case.psf is None:
        solve = where.bind(restore, case.y, channel_axis=-1)
        return Tunable(
            lambda weight: to_host(solve(weight=weight).x), max(case.sigma, case.peak / 100)
        )
    psf = case.psf.for_shape(case.y.shape[:2])
    solve = where.bind(restore, case.y, operator=Blur(psf, "valid"), channel_axis=-1)
    inside = tuple(slice((n - 1) // 2, -(n // 2) or None) for n in psf.shape)
    return Tunable(
        lambda weight: to_host(solve(weight=weight).x)[inside], _FIRST_BLUR_WEIGHT * case.peak
    )


def rivals(case: Case) -> dict[str, Tunable | None]:
    """None marks one that is not installed."""
    if case.psf and case.is_a_stack:
        psf, stack = case.psf.for_shape(case.y.shape[:-1]), case.y[..., 0]

        def lucy(wraps: bool, count: float) -> np.ndarray:
            return richardson_lucy(stack, psf, min(max(round(count), 1), _MOST), wraps)[..., None]

        names = {"Richardson-Lucy": False, "periodic Richardson-Lucy": True}
        return {name: Tunable(partial(lucy, wraps), _ON_A_STACK) for name, wraps in names.items()}
    if case.psf:
        return {"Richardson-Lucy": Tunable(lambda n: _richardson_lucy(case, n), _LUCY_ITERATIONS)}
    y, is_colour = case.y, case.y.shape[2] == 3

    def non_local_means(sigma: float) -> np.ndarray:
        settings = {"patch_size": 5, "patch_distance": 6, "h": 0.8 * sigma, "sigma": sigma}
        return np.reshape(restoration.denoise_nl_means(y, channel_axis=-1, **settings), y.shape)

    def wavelets(sigma: float) -> np.ndarray:
        settings = {"channel_axis": -1, "convert2ycbcr": is_colour, "rescale_sigma": True}
        scaled = restoration.denoise_wavelet(y / case.peak, sigma / case.peak, **settings)
        return np.asarray(case.peak * scaled)

    def block_matching(sigma: float) -> np.ndarray:
        denoise = bm3d.bm3d_rgb if is_colour else bm3d.bm3d
        return np.reshape(case.peak * denoise(y.squeeze() / case.peak, sigma / case.peak), y.shape)

    assert case.truth is not None
    bm3d, levels = installed("bm3d"), (case.sigma, float(np.std(y - case.truth)))
    return {
        "non-local means": Tunable(non_local_means, *levels),
        "wavelets": Tunable(wavelets, *levels),
        "BM3D": bm3d and Tunable(block_matching, *levels),
    }


def _richardson_lucy(case: Case, iterations: float) -> np.ndarray:
    """Without the padding, its zero border would ring."""
    assert case.psf is not None
    psf = case.psf.for_shape(case.y.shape[:2])
    rows, columns = psf.shape
    planes = (
        restoration.richardson_lucy(
            np.pad(plane, ((rows, rows), (columns, columns)), "edge"),
            psf,
            max(round(iterations), 1),
            clip=False,
        )[rows:-rows, columns:-columns]
        for plane in np.moveaxis(case.y, -1, 0)
    )
    return np.stack(list(planes), axis=-1)
