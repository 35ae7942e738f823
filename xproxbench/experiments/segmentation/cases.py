"""The paper's problems, each with a solver on the run's path and its scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backend.arrays import Array, to_host
from ...models.segmentation.segment import restore_and_segment
from ...operators import Blur
from .. import catalogue, scenes
from ..catalogue import WHITE
from ..plan import Options
from ..quality import overall_accuracy, psnr, snr, ssim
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

    def scored(self, image: Array) -> np.ndarray:
        return to_host(self.phantom.scored(image) if self.phantom else image)

    def snr(self, x: Array) -> float:
        return snr(self.scored(x), self.clean)

    def psnr(self, x: Array) -> float:
        """For speckle the peak is the largest value in either image, as in the paper."""
        x = self.scored(x)
        peak = max(float(abs(image).max()) for image in (self.clean, x)) if self.phantom else WHITE
        return psnr(x, self.clean) + 20 * math.log10(peak / WHITE)

    def ssim(self, x: Array) -> float:
        """For speckle the authors take it on the raw image, with a range of one."""
        return ssim(self.scored(x), self.clean, 1.0 if self.phantom else WHITE)

    def accuracy(self, labels: Array) -> float:
        assert self.phantom
        return overall_accuracy(self.scored(labels), self.phantom.labels)


def b_mode(x: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Return the envelope along columns, over the 60 dB below the clean image's peak."""
    from scipy.signal import hilbert  # slow to import

    envelope, peak = np.abs(hilbert(x, axis=0)), np.abs(clean).max()
    levels = 1 + np.log10(np.maximum(envelope / peak, 1e-3)) / 3
    return np.asarray(WHITE * np.minimum(levels, 1), np.float64)


def side(options: Options) -> int:
    return min(options.picture_size, options.effort.slow_side)


def iterations(options: Options) -> int:
    return _SAMPLED_ITERATIONS if options.effort.sampled else _ITERATIONS


def _of_speckle(options: Options, phantom: phantoms.Phantom) -> Case:
    given = {"psf": phantom.psf, "sigma": phantom.sigma, "regions": phantom.regions}
    solve = options.path.bind(restore_and_segment, phantom.y, **given, max_iter=iterations(options))
    return Case(phantom.clean, phantom.y, phantom.psf, phantom.sigma, solve, phantom)


def speckle(options: Options, geometry: str, size: int | None = None, seed: int = 0) -> Case:
    labels = phantoms.geometry(geometry, size or side(options))
    return _of_speckle(options, phantoms.speckled(labels, seed))


def simulation(options: Options, name: str, seed: int = 0) -> Case:
    """Return the paper's own for one of PHANTOMS, if its data are present, or else a stand-in."""
    if options.simulations is None:
        return speckle(options, PHANTOMS[name], seed=seed)
    regions = 2 + list(PHANTOMS).index(name)
    return _of_speckle(options, phantoms.simulated(options.simulations, regions, seed))


def blurred(options: Options, photograph: scenes.Photograph, width: float, sigma: float) -> Case:
    psf, clean = catalogue.gaussian(5, width), photograph.square(side(options))
    y = catalogue.observed(clean, Blur(psf, "zero"), sigma).y
    given = {"psf": psf, "sigma": sigma, "boundary": "zero", "wavelet": WAVELET}
    solve = options.path.bind(restore_and_segment, y, **given, max_iter=iterations(options))
    return Case(clean, y, psf, sigma, solve)


def named(options: Options, problem: str) -> Case:
    """Return one of PHANTOMS, or else the blurred photograph."""
    if problem in PHANTOMS:
        return speckle(options, PHANTOMS[problem])
    return blurred(options, options.photograph, 1.5, 5)
