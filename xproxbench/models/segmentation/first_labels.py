"""A sampler's first labels. Under a Potts prior, large patches of wrong ones would never leave."""

import itertools
import math

import numpy as np

from .gibbs import FEWEST_PIXELS, evidence
from .labels import labels_of

# In pixels: those of the Gaussians that smooth a feature.
_WIDTHS = 2.0, 3.0, 5.0, 8.0
_SHAPES = 0.4, 0.55, 0.75, 1.0, 1.3, 1.7, 2.2


def first_labels(magnitudes: np.ndarray, regions: int, granularity: float) -> np.ndarray:
    """Threshold local amplitudes and local tails, and return the labels that the model prefers."""
    from scipy.ndimage import gaussian_filter  # slow to import

    sizes = np.asarray(magnitudes - magnitudes.mean(), float)
    powers = [np.exp(p * sizes).ravel() for p in _SHAPES]

    def features(width: float) -> tuple[np.ndarray, np.ndarray]:
        amplitude = gaussian_filter(sizes, width)
        return amplitude, amplitude - np.log(gaussian_filter(np.exp(2 * sizes), width)) / 2

    def log_posterior(labels: np.ndarray) -> float:
        counts = np.bincount(labels.ravel(), minlength=regions)
        if counts.min() < FEWEST_PIXELS:
            return -math.inf
        sums = np.transpose([np.bincount(labels.ravel(), one) for one in powers])
        fits = (
            max(map(evidence, [n] * len(own), _SHAPES, own))
            for n, own in zip(counts, sums, strict=True)
        )
        outline = sum(np.count_nonzero(np.diff(labels, axis=k)) for k in range(labels.ndim))
        return float(sum(fits) - granularity * outline)

    each = itertools.chain.from_iterable(map(features, _WIDTHS))
    found: np.ndarray = max((labels_of(one, regions) for one in each), key=log_posterior)
    return found
