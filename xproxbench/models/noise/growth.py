"""How the noise's variance grows with the brightness.

As in Ponomarenko et al. (2007), blocks are ranked by one band of their cosine transform and
measured in a higher one, so that taking the flattest does not take the quietest noise.
"""

import itertools
import math

import numpy as np

from .clipping import Clipping
from .pixels import Pixels, cosine_coefficients, frequencies
from .spectrum import Spectrum
from .stabilise import Growth

_BLOCK_PIXELS, _MOST_BLOCKS, _FEWEST_BLOCKS = 64, 2**13, 48
#: Where the band that ranks begins, and where the band that is measured begins and ends.
FINE, MIDDLE = (0.25, 0.55, 1.0), (0.0, 0.24, 0.45)
_FLATTEST, _LEAST_VARIANCE_LEFT = 0.5, 0.3
# The share that texture may add to a bin's variance, however many blocks it has: always, and for
# each time that the ranking band outweighs the measured one, if the noise is white.
_TEXTURE, _SEEN_TEXTURE = 0.05, 0.2
# Growth must be large, significant, and explain most of what a constant leaves unexplained.
_LEAST_RATIO, _LEAST_CHI_SQUARE, _MOST_UNEXPLAINED = 1.4, 25.0, 0.15
_REWEIGHTINGS = 6


def growth_of(
    pixels: Pixels, clipping: Clipping, bands: tuple[float, float, float], is_known: bool
) -> Growth | None:
    """Return the line through the variances in a band. Unless it `is_known`, it needs evidence."""
    bins = _bins(pixels, clipping, bands)
    if len(bins) < (2 if bands is FINE else 4):
        return None
    means, variances, errors = np.transpose(bins)

    def fitted(*columns: np.ndarray) -> tuple[np.ndarray, float]:
        design, line = np.stack(columns, axis=1), variances
        for _ in range(_REWEIGHTINGS):
            weights = 1 / (errors * np.maximum(line, variances / 2))
            terms = np.linalg.lstsq(design * weights[:, None], variances * weights)[0]
            line = np.maximum(design @ terms, variances / 4)
        return terms, float(np.sum((np.log(variances / line) / errors) ** 2))

    span, ones = np.ptp(means), np.ones_like(means)
    (rise, darkest), misfit = fitted((means - means[0]) / span, ones)
    flat_misfit = fitted(ones)[1]
    is_evident = (
        darkest + rise >= _LEAST_RATIO * darkest
        and flat_misfit - misfit >= _LEAST_CHI_SQUARE
        and misfit <= _MOST_UNEXPLAINED * flat_misfit
    )
    if rise <= 0 or not (is_known or is_evident):
        return None
    gain = rise / span
    return Growth(float(gain), float(max(darkest, variances[0] / 2) / gain - means[0]))


def share_in_band(spectrum: Spectrum, axes: int, bands: tuple[float, float, float]) -> float:
    """Return the variance that the measured band shows of this noise, over the true one."""
    sides = (_side(axes),) * axes
    frequency = frequencies(sides).mean(axis=0)
    measured = (frequency > bands[1]) & (frequency <= bands[2])
    return float(spectrum.of_cosines(sides)[measured].mean()) / spectrum.variance


def _side(axes: int) -> int:
    return round(math.pow(_BLOCK_PIXELS, 1 / axes))


def _bins(
    pixels: Pixels, clipping: Clipping, bands: tuple[float, float, float]
) -> list[tuple[float, float, float]]:
    """Return the mean, the variance and its relative error, from dark to bright."""
    blocks = pixels.blocks(_side(len(pixels.space)), _MOST_BLOCKS)
    if len(blocks) < _FEWEST_BLOCKS:
        return []
    overlap = len(blocks) / pixels.independent(blocks)
    frequency = frequencies(blocks.shape[2:]).mean(axis=0)
    powers, means = cosine_coefficients(blocks)[:, 0] ** 2, blocks.reshape(len(blocks), -1).mean(1)
    ranking, measured = ((frequency > a) & (frequency <= b) for a, b in itertools.pairwise(bands))
    if not (ranking.any() and measured.any()):
        return []
    ranks, levels = powers[:, ranking].mean(axis=1), powers[:, measured].mean(axis=1)
    # Quantiles alone would lump a microscope's few bright structures into one bin.
    edges = np.unique(
        np.r_[np.quantile(means, np.linspace(0, 1, 6)), np.linspace(means.min(), means.max(), 7)]
    )
    places, bins = np.digitize(means, edges[1:-1]), []
    for place in range(len(edges) - 1):
        members = np.flatnonzero((places == place) & (ranks > 1e-12 * ranks.mean()))
        if len(members) < _FEWEST_BLOCKS:
            continue
        flat = members[ranks[members] <= np.quantile(ranks[members], _FLATTEST)]
        seen, left = float(levels[flat].mean()), 1.0
        for _ in range(_REWEIGHTINGS if clipping else 0):
            left = max(
                float(clipping.variance_left(means[flat], math.sqrt(seen / left)).mean()), 0.1
            )
        if seen > 0 and left > _LEAST_VARIANCE_LEFT:
            chance = 2 * overlap / (len(flat) * np.count_nonzero(measured))
            excess = max(float(ranks[flat].mean()) / seen - 1, 0.0) if bands is FINE else 0.0
            error = math.sqrt(chance + (_TEXTURE + _SEEN_TEXTURE * excess) ** 2)
            bins.append((float(means[flat].mean()), seen / left, error))
    return bins
