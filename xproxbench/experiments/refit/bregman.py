"""The rivals of the paper's section 4 that are no penalty. Each is `restore` on other data.

The others are penalties: Bregman-based refitting is HD, infimal-convolution refitting is HO, their
mixture (49) is SD, and CLEAR is QO.
"""

from typing import Any

from ...backend.arrays import Array
from ...models.restore import restore


def _residual(y: Array, x: Array, operator: Any) -> Array:
    """Aᵀ of this is the weight times the subgradient that a Bregman distance needs."""
    return y - (x if operator is None else operator(x))


def iterated_bregman(y: Array, weight: float, steps: int, **keywords: Any) -> Array:
    """Return step `steps` of (41). The first is the biased image; later ones tend to the data."""
    data, x = y, restore(y, weight, **keywords).x
    for _ in range(steps - 1):
        data = data + _residual(y, x, keywords.get("operator"))
        x = restore(data, weight, **keywords).x
    return x


def relaxed_bregman(y: Array, weight: float, gamma: float, **keywords: Any) -> Array:
    """Solve (46), which tends to Bregman-based refitting as γ grows."""
    residual = _residual(y, restore(y, weight, **keywords).x, keywords.get("operator"))
    return restore(y + (gamma / weight) * residual, gamma, **keywords).x
