"""What clipping to a range does to Gaussian noise."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .pixels import Pixels

_LEAST_SHARE = 0.002
# Counts pile up at zero too, but their next value lies at least this share of a σ away.
_STEP_OF_COUNTS = 0.3
_REACH = 8


@dataclass(frozen=True)
class Clipping:
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, pixels: Pixels, sigma: float) -> Self:
        """An end is clipped if more values lie on it than on the level next to it."""
        levels, counts = pixels.levels

        def is_clipped(end: int, inner: int) -> bool:
            is_fine = abs(levels[end] - levels[inner]) < _STEP_OF_COUNTS * sigma
            least = max(_LEAST_SHARE * counts.sum(), 2 * counts[inner])
            return bool(is_fine and counts[end] > least)

        if len(levels) < 3:
            return cls()
        return cls(
            float(levels[0]) if is_clipped(0, 1) else -math.inf,
            float(levels[-1]) if is_clipped(-1, -2) else math.inf,
        )

    def __bool__(self) -> bool:
        return math.isfinite(self.low) or math.isfinite(self.high)

    def variance_left(self, means: np.ndarray, sigma: float) -> np.ndarray:
        """Return the share of σ² that is left where the clipped values have these means."""
        if not self or not sigma:
            return np.ones_like(means)
        seen, _, variances = self._moments(sigma)
        return np.asarray(np.interp(means, seen, variances))

    def bias(self, means: np.ndarray, sigma: float) -> np.ndarray:
        """Return how far these means of clipped values lie above the brightness behind them."""
        seen, centres, _ = self._moments(sigma)
        return np.asarray(np.interp(means, seen, seen - np.clip(centres, self.low, self.high)))

    def _moments(self, sigma: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the clipped means, the brightnesses near the ends, and the variances over σ²."""
        from scipy.special import ndtr

        near = np.linspace(-4, _REACH, 97) * sigma
        ends = [end + side * near for end, side in ((self.low, 1), (self.high, -1))]
        centres = np.unique(np.concatenate([one for one in ends if np.isfinite(one).all()]))
        a, b = (np.clip((end - centres) / sigma, -_REACH, _REACH) for end in (self.low, self.high))
        at_a, at_b = (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) for z in (a, b))
        below, above = ndtr(a), ndtr(-b)
        mean = a * below + b * above + at_a - at_b
        square = a * a * below + b * b * above + (1 - below - above) + a * at_a - b * at_b
        return centres + sigma * mean, centres, square - mean**2
