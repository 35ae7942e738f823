"""How much a restoration has taken from a file's images."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend.arrays import to_host
from ..operators.measurement import seen_pixels
from .observed import Observed
from .outcome import Outcome

_VALUES_AT_ONCE = 2**20


def length_between(y: np.ndarray, x: np.ndarray, kept: Any = True) -> float:
    """Return ‖y − x‖ where they are `kept`, with little memory and no overflow."""
    from scipy.linalg import norm  # slow to import

    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    pieces = np.nditer(
        [y, x, kept], flags, op_dtypes=[float, float, bool], buffersize=_VALUES_AT_ONCE
    )
    return math.hypot(*(norm((a - b) * k, check_finite=False) for a, b, k in pieces))


@dataclass
class Removed:
    length: float = 0.0
    count: int = 0
    outliers: int = 0

    def add(self, data: Observed, x: np.ndarray) -> None:
        self.outliers += data.outliers.count
        if x.shape == data.y.shape:
            is_whole = data.measurements == x.size
            kept = True if is_whole else np.asarray(seen_pixels(data.operator, x.shape, 0))
            self.add_length(
                length_between(to_host(data.outliers.given), x, kept), data.measurements
            )

    def add_length(self, length: float, count: int) -> None:
        self.length, self.count = math.hypot(self.length, length), self.count + count

    def tell(self, outcome: Outcome) -> None:
        outcome.removed = self.length / math.sqrt(self.count) if self.count else None
        if self.outliers:
            fate = "left as they were" if self.count else "left out"
            outcome.note(
                f"hot pixels or fill values are not treated as noise, and are {fate}: "
                f"{self.outliers:,}"
            )
