"""The paper's problems, each with a solver on the run's path and its scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage.metrics import structural_similarity

from ...backend.arrays import Array, to_host
from ...models.segmentation.segment import restore_and_segment
from ...operators import Blur
from .. import scenes
from ..plan import Options
from ..quality import overall_accuracy, psnr, ssim
from . import phantoms

WAVELET, LEVELS = "db8", 4
PHANTOMS = {"two regions": "disc", "three regions": "bands"}
_SAMPLED_ITERATIONS, _ITERATIONS = 10, 300


@dataclass(frozen=True, eq=False)
class Case:
    clean: np.ndarray
    y: np.ndarray
    psf: np.ndarray
    sigma: float
    #: Ours, with default parameters unless it is given others.
    solve: Callable[..., Any]
    #: None for a photograph.
    phantom: phantoms.Phantom | None = None

    def psnr(self, x: Array) -> float:
        """For speckle the peak is the largest value in either image, as in the paper."""
        if self.phantom is None:
            return psnr(x, self.clean)
        peak = max(float(np.abs(image).max()) for image in (self.clean, to_host(x)))
        return psnr(x, self.clean) + 20 * math.log10(peak / scenes.WHITE)

    def ssim(self, x: Array) -> float:
        """For speckle it is that of the B-mode images."""
        if self.phantom is None:
            return ssim(x, self.clean)
        shown = (b_mode(image, self.clean) for image in (self.clean, to_host(x)))
        return float(structural_similarity(*shown, data_range=scenes.WHITE))

    def accuracy(self, labels: Array) -> float:
        assert self.phantom
        return overall_accuracy(labels, self.phantom.labels)


def b_mode(x: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Return the envelope along columns, over the 60 dB below the clean image's peak."""
    from scipy.signal import hilbert  # slow to import

    envelope, peak = np.abs(hilbert(x, axis=0)), np.abs(clean).max()
    levels = 1 + np.log10(np.maximum(envelope / peak, 1e-3)) / 3
    return np.asarray(scenes.WHITE * np.minimum(levels, 1), np.float64)


def side(options: Options) -> int:
    return min(options.picture_size, options.effort.slow_side)


def iterations(options: Options) -> int:
    return _SAMPLED_ITERATIONS if options.effort.sampled else _ITERATIONS


def speckle(options: Options, geometry: str, size: int | None = None, seed: int = 0) -> Case:
    phantom = phantoms.speckled(phantoms.geometry(geometry, size or side(options)), seed)
    given = {"psf": phantoms.PSF, "sigma": phantom.sigma, "regions": phantom.regions}
    solve = options.path.bind(restore_and_segment, phantom.y, **given, max_iter=iterations(options))
    return Case(phantom.clean, phantom.y, phantoms.PSF, phantom.sigma, solve, phantom)


def blurred(options: Options, photograph: scenes.Photograph, width: float, sigma: float) -> Case:
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * width**2))
    psf, clean = np.outer(bell, bell) / bell.sum() ** 2, photograph.square(side(options))
    y = scenes.observed(clean, Blur(psf, "zero"), sigma).y
    given = {"psf": psf, "sigma": sigma, "boundary": "zero", "wavelet": WAVELET}
    solve = options.path.bind(restore_and_segment, y, **given, max_iter=iterations(options))
    return Case(clean, y, psf, sigma, solve)


def named(options: Options, problem: str) -> Case:
    """Return one of PHANTOMS, or else the blurred photograph."""
    if problem in PHANTOMS:
        return speckle(options, PHANTOMS[problem])
    return blurred(options, options.photograph, 1.5, 5)
