"""The paper's two simulations, and stand-ins with their shapes, scales and noise."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gamma

from ...backend.switch import use_kernels
from ...operators import Blur
from ..paper_data import Simulations

_ROWS, _COLUMNS = np.mgrid[-6:7, -4:5]
_PULSE = np.exp(-(_ROWS**2) / 18 - _COLUMNS**2 / 3.92) * np.cos(2 * np.pi * 0.16 * _ROWS)
#: A stand-in for the paper's simulated probe.
PSF = _PULSE * math.sqrt(2.4 / np.sum(_PULSE**2))

#: For each count of regions: their shapes p, their scales α, and the noise's variance.
_TISSUES = {2: ((1.5, 0.6), (1.0, 1.0), 0.013), 3: ((1.5, 1.0, 0.5), (100.0, 50.0, 4.0), 33.0)}
_NOISE_PER_VARIANCE, _MARGINS = 1e-3, {2: 0, 3: 6}


@dataclass(frozen=True, eq=False)
class Phantom:
    labels: np.ndarray
    shape_map: np.ndarray
    clean: np.ndarray
    y: np.ndarray
    sigma: float
    psf: np.ndarray
    #: The pixels by which `y` is wider on each side. They are not scored.
    margin: int = 0
    is_the_papers: bool = False

    def scored(self, image: Any) -> Any:
        """Return the part that is scored, of an image with the shape of `y`."""
        return image[tuple(slice(self.margin, self.margin + n) for n in self.labels.shape)]

    @property
    def regions(self) -> int:
        return int(self.labels.max()) + 1


def _drawn(labels: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's shape, and its value."""
    shapes, scales, _ = _TISSUES[int(labels.max()) + 1]
    p, alpha = np.take(shapes, labels), np.take(scales, labels)
    sizes = (alpha * random.gamma(1 / p)) ** (1 / p)
    return p, (2 * random.integers(0, 2, labels.shape) - 1) * sizes


def speckled(labels: np.ndarray, seed: int = 0, dtype: Any = np.float32) -> Phantom:
    p, clean = _drawn(labels, random := np.random.default_rng(seed))
    sigma = math.sqrt(_TISSUES[int(labels.max()) + 1][2])
    with use_kernels(False):
        y = Blur(PSF)(clean) + sigma * random.standard_normal(labels.shape)
    return Phantom(labels, p, clean.astype(dtype), y.astype(dtype), sigma, PSF)


def simulated(data: Simulations, regions: int, seed: int = 0) -> Phantom:
    """Return Simu1 or Simu2, made as their authors make them."""
    labels, margin = regions - 1 - data.labels[regions], _MARGINS[regions]  # theirs rise with p
    p, clean = _drawn(labels, random := np.random.default_rng(seed))
    with use_kernels(False):
        blurred = Blur(data.psf)(np.pad(clean, margin, "symmetric"))
    sigma = math.sqrt(_NOISE_PER_VARIANCE * blurred.var())
    y = (blurred + sigma * random.standard_normal(blurred.shape)).astype(np.float32)
    return Phantom(labels, p, clean.astype(np.float32), y, sigma, data.psf, margin, True)


def of_one_variance(labels: np.ndarray, psf: np.ndarray, seed: int = 0) -> Phantom:
    """Return two regions with Simu1's shapes, each scaled to a variance of one."""
    p, clean = _drawn(labels, random := np.random.default_rng(seed))
    clean /= np.sqrt(gamma(3 / p) / gamma(1 / p))
    with use_kernels(False):
        blurred = Blur(psf)(clean)
    sigma = math.sqrt(_NOISE_PER_VARIANCE * blurred.var())
    y = (blurred + sigma * random.standard_normal(blurred.shape)).astype(np.float32)
    return Phantom(labels, p, clean.astype(np.float32), y, sigma, psf)


def geometry(name: str, side: int) -> np.ndarray:
    """Return the labels. The ellipse is held out: the defaults were not tuned on it."""
    row, column = (np.mgrid[:side, :side] + 0.5) / side
    down, across = np.abs(row - 0.45), np.abs(column - 0.55)
    labels = {
        "disc": np.hypot(row - 0.5, column - 0.5) < 0.25,
        "bands": np.floor(3 * column),
        "ellipse": np.hypot((row + column - 1.05) / 0.5, (row - column + 0.1) / 0.24) < 1,
        "cross": (np.minimum(down, across) < 0.12) & (np.maximum(down, across) < 0.33),
    }
    return np.asarray(labels[name], int)
