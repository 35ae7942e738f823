"""Stationary noise as a sum of white noises, each smoothed by a Gaussian."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...backend.arrays import Shape
from .pixels import cosine_basis


class Component(NamedTuple):
    variance: float
    #: The Gaussian's standard deviation along each axis. With none, the noise stays white.
    widths: tuple[float, ...] = ()


@dataclass(frozen=True)
class Spectrum:
    components: tuple[Component, ...]

    @classmethod
    def white(cls, variance: float = 1.0) -> Self:
        return cls((Component(variance),))

    @classmethod
    def of_a_channel(cls, spectra: Sequence[Self]) -> Self:
        """Take those of the luma and the chroma, or one for all channels."""
        if len(spectra) == 1:
            return spectra[0]
        return cls(spectra[0].times(1 / 3).components + spectra[1].times(2 / 3).components)

    @property
    def variance(self) -> float:
        return math.fsum(one.variance for one in self.components)

    @property
    def is_white(self) -> bool:
        return not any(one.widths for one in self.components)

    def times(self, factor: float) -> Self:
        """Return it with its variance multiplied."""
        return type(self)(tuple(Component(v * factor, widths) for v, widths in self.components))

    def correlation(self, axes: int) -> float:
        """Return that of neighbours, along the axis where it is highest."""
        covariances = (
            math.fsum(v * float(_correlation(1, w[axis])) for v, w in self.components if w)
            for axis in range(axes)
        )
        return max(covariances) / self.variance

    def of_cosines(self, sides: Shape) -> np.ndarray:
        """Return the variance of each coefficient of a block's cosine transform."""
        powers = np.zeros(sides)
        for variance, widths in self.components:
            along = [_cosine_variances(*pair) for pair in zip(sides, widths, strict=False)]
            powers += variance * _outer(along)
        return powers

    def coloured(self, white: np.ndarray) -> np.ndarray:
        """Give white noise this spectrum, and keep its variance. Channels come first."""
        from scipy.fft import irfftn, rfftn

        if self.is_white:
            return white
        space, axes = white.shape[1:], range(1, white.ndim)
        powers = np.zeros(space, np.float32)
        for variance, widths in self.components:
            along = [_fourier_powers(*pair) for pair in zip(space, widths, strict=False)]
            powers += variance / self.variance * _outer(along)
        gains = np.sqrt(powers[..., : space[-1] // 2 + 1] / powers.mean())
        return np.asarray(irfftn(gains * rfftn(white, axes=axes), space, axes))


def _outer(factors: list[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.multiply.outer, factors, np.ones((), np.float32))


def _correlation(lags: np.ndarray | int, width: float) -> np.ndarray:
    return np.asarray(np.exp(-((lags / (2 * width)) ** 2)))


def _fourier_powers(extent: int, width: float) -> np.ndarray:
    lags = np.minimum(np.arange(extent), extent - np.arange(extent))
    return np.asarray(np.maximum(np.fft.fft(_correlation(lags, width)).real, 0), np.float32)


def _cosine_variances(side: int, width: float) -> np.ndarray:
    return np.asarray(_lag_weights(side) @ _correlation(np.arange(side), width))


@functools.cache
def _lag_weights(side: int) -> np.ndarray:
    """Return what each lag's covariance adds to each cosine's variance."""
    sums = np.array([np.correlate(row, row, "full")[side - 1 :] for row in cosine_basis(side)])
    return np.asarray(sums * np.where(np.arange(side), 2, 1))
