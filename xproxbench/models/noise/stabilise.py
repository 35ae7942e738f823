"""The generalised Anscombe transform, which evens out noise that grows with the brightness."""

import math
from dataclasses import dataclass

from ...backend.arrays import Array, clip, namespace

_SHIFT = 3 / 8
_ROOT = math.sqrt(1.5)


@dataclass(frozen=True)
class Growth:
    """The variance is gain · (brightness + shift), as that of scaled and shifted counts is."""

    gain: float
    shift: float

    def counts(self, y: Array) -> Array:
        return (y + self.shift) / self.gain

    def stabilised(self, y: Array) -> Array:
        """Return values whose noise has a variance of 1."""
        # A floor above zero keeps the root's derivative finite.
        return 2 * namespace(y).sqrt(clip(self.counts(y) + _SHIFT, 1e-6, math.inf))

    def brightness(self, mean: Array) -> Array:
        """Return that whose stabilised values have this mean (Mäkitalo and Foi, 2013)."""
        mean = clip(mean, _ROOT, math.inf)
        counts = (
            mean * mean / 4 - 1 / 8 + (_ROOT / 4 - (11 / 8 - 5 / 8 * _ROOT / mean) / mean) / mean
        )
        return self.gain * counts - self.shift
