"""The spectrum of an image's flattest blocks, and how much they look like noise."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .clipping import Clipping
from .colour import opponent
from .pixels import Pixels, cosine_coefficients, frequencies
from .spectrum import Component, Spectrum

_SIDES, _MOST_BLOCKS, _FEWEST_INDEPENDENT = {1: 64, 2: 16, 3: 8}, 2**11, 12
_FLATTEST, _FEW_CLIPPED, _HALF_CLIPPED, _LEAST_CLIPPED = 0.25, 0.02, 0.6, 0.3
# Texture only adds power, so a frequency that has more than the model counts for less.
_WEIGHT_OF_EXCESS = 0.3
_NARROWEST, WIDEST, _WIDEST_TAIL = 0.1, 3.0, 4.0
_FINE_BAND = 0.45, 0.75


@dataclass(frozen=True, eq=False)
class FlatBlocks:
    #: Cosine coefficients, as (block, channel, *sides).
    coefficients: np.ndarray

    @classmethod
    def of(cls, pixels: Pixels, clipping: Clipping) -> list[Self]:
        """Return those of the luma and the chroma, or of all channels, or none if too few."""
        if len(pixels.space) not in _SIDES:
            return []
        is_colour = len(pixels.values) == 3
        blocks = pixels.blocks(_SIDES[len(pixels.space)], _MOST_BLOCKS, together=is_colour)
        if not len(blocks) or pixels.independent(blocks) < _FEWEST_INDEPENDENT:
            return []
        rows = blocks.reshape(len(blocks), -1)
        clipped = ((rows <= clipping.low) | (rows >= clipping.high)).mean(axis=1)
        varies = np.ptp(blocks, axis=tuple(range(2, blocks.ndim))).any(axis=1)
        if np.count_nonzero(varies) < _FEWEST_INDEPENDENT:
            return []
        most = float(np.quantile(clipped[varies], _LEAST_CLIPPED))
        # Where most blocks are clipped, the least clipped ones are edges, and not flat.
        most = _FEW_CLIPPED if most <= _FEW_CLIPPED else max(most, _HALF_CLIPPED)
        found = cosine_coefficients(blocks[varies & (clipped <= most)])
        if not is_colour:
            return [cls(found)]
        found = np.stack(opponent(*np.moveaxis(found, 1, 0)), axis=1)
        return [cls(found[:, :1]), cls(found[:, 1:])]

    @cached_property
    def _powers(self) -> np.ndarray:
        return np.asarray(np.mean(self.coefficients**2, axis=1))

    @cached_property
    def _radii(self) -> np.ndarray:
        return np.asarray(np.linalg.norm(frequencies(self._powers.shape[1:]), axis=0))

    @cached_property
    def _is_detail(self) -> np.ndarray:
        """The mean and the slopes are the picture's."""
        return np.asarray(np.indices(self._radii.shape).sum(axis=0) > 1)

    @cached_property
    def measured(self) -> np.ndarray:
        """Each cosine's power in the flattest blocks.

        Half of the cosines rank the blocks for the other half, so that chance picks none.
        """
        powers, order = self._powers, np.indices(self._radii.shape).sum(axis=0)
        least = 1e-12 * powers[:, order > 0].mean() + 1e-300
        typical, rows = powers.mean(axis=0) + least, powers.reshape(len(powers), -1)
        for _ in range(3):
            weights, halves = (order > 0) / typical / (0.06 + self._radii), []
            for parity in (0, 1):
                ranks = np.vecdot(rows, (weights * (order % 2 != parity)).ravel())
                halves.append(powers[ranks <= np.quantile(ranks, _FLATTEST)].mean(axis=0))
            typical = np.where(order % 2, halves[1], halves[0]) + least
        return np.asarray(typical)

    @property
    def finest(self) -> float:
        return float(np.mean(self.measured[self._radii >= np.quantile(self._radii, 0.7)]))

    @property
    def is_flat_spectrum(self) -> bool:
        """A quick test that spares white noise the fit."""
        radii, detail = self._radii, self._is_detail
        coarse = detail & (radii <= np.quantile(radii[detail], 0.2))
        return float(np.mean(self.measured[coarse])) < 1.35 * self.finest

    def fitted(self, has_tail: bool = False) -> Spectrum:
        """Return a white floor and one Gaussian. With a tail, a wider one is added."""
        from scipy.optimize import least_squares

        detail, sides = self._is_detail, self._radii.shape
        unit, weights = float(self.measured[detail].mean()), self._radii[detail] ** -0.5

        def spectrum(terms: np.ndarray) -> Spectrum:
            floor, main, tail, wide, *widths = map(float, terms)
            parts = [Component(math.exp(floor)), Component(math.exp(main), tuple(widths))]
            return Spectrum((*parts, *[Component(math.exp(tail), (wide,) * len(sides))] * has_tail))

        def misfits(terms: np.ndarray) -> np.ndarray:
            ratios = np.log(self.measured / unit / spectrum(terms).of_cosines(sides))[detail]
            return np.asarray(weights * ratios * np.where(ratios > 0, _WEIGHT_OF_EXCESS**0.5, 1))

        start = [math.log(max(self.finest / unit, 1e-8)), 0, 0, 2, *[0.8] * len(sides)]
        low = [-20, -20, -20, 1, *[_NARROWEST] * len(sides)]
        high = [20, 20, 20, _WIDEST_TAIL, *[WIDEST] * len(sides)]
        found = least_squares(misfits, start, bounds=(low, high), xtol=1e-3, ftol=1e-3)
        return spectrum(found.x).times(unit)

    def statistics(self, spectrum: Spectrum) -> tuple[int, float, float]:
        """Return how many cosines stand out of the floor, their kurtosis, and their unevenness.

        The last is the spread of the flat blocks' energies, over what chance would give.
        """
        model = spectrum.of_cosines(self._radii.shape)
        floor = max(1.5 * model.min(), 0.02 * model[self._is_detail].max())
        band = self._is_detail & (model > floor)
        if not (count := int(band.sum())):
            return 0, math.inf, math.inf
        energies = (self._powers / model)[:, band].mean(axis=1)
        least, most = np.quantile(energies, [0.03, _FLATTEST])
        whitened = self.coefficients[energies <= most] * band / np.sqrt(model)
        squares = cosine_coefficients(whitened, is_inverse=True) ** 2
        squares = squares.reshape(len(squares), -1) + 1e-300**0.25
        kurtosis = np.mean(np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2)
        spread = math.log(most / least) if least > 0 else math.inf
        return count, float(kurtosis), spread / (1.2 * math.sqrt(2 / count))

    def fine_detail(self, spectrum: Spectrum) -> float:
        """Return how much more of it all blocks have than the spectrum, in the mean amplitude."""
        band = (self._radii > _FINE_BAND[0]) & (self._radii <= _FINE_BAND[1])
        energies = (self._powers / spectrum.of_cosines(self._radii.shape))[:, band].mean(axis=1)
        return float(np.mean(np.sqrt(energies)) ** 2)
