"""A cheap risk for TV denoising, from a few iterations on a mosaic of the image's tiles."""

import math
from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np

from ...backend.arrays import epsilon, peak
from ...functions.bound_loss import is_plain
from ...planning.compaction import take
from ...regularizers import TV
from ..posing import Inputs
from ..settings import Settings
from .curve import Estimator
from .differenced import Differenced
from .probes import Disturbance

# A tile's side, the distance between tiles, and the pixels at a cut that do not count.
_SIDE, _PITCH, _BORDER = 24, 64, 2
_ITERATIONS, _FEWEST_VALUES = 12, 128**2
# Under this share of σ², a risk comes from flat regions wider than a tile. Fitted on photographs.
_SMOOTH_SCENE = 0.04
# In roundings of the data: the least noise of which a fiftieth is still a clean difference.
_FAINTEST = 2000


def _places(extent: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mosaic's places along an axis, and which of them count."""
    if (count := extent // _PITCH) < 2:
        return np.arange(extent), np.ones(extent, bool)
    starts = np.round((np.arange(count) + 0.5) * extent / count - _SIDE / 2).astype(int)
    inside = np.arange(_SIDE)
    is_inner = (inside >= _BORDER) & (inside < _SIDE - _BORDER)
    return np.add.outer(starts, inside).ravel(), np.tile(is_inner, count)


class Sampled(Differenced):
    """Its solves are not of the image, so no callback sees them, and they are not counted."""

    _step = 0.02

    @classmethod
    def of(
        cls, inputs: Inputs, noise: Disturbance, estimator: Estimator, settings: Settings
    ) -> Self | None:
        """Return None unless it is plain TV denoising of white noise, and large enough."""
        y, tv = inputs.y, inputs.regularizer
        is_tv = isinstance(tv, TV) and tv.weights is None and tv.huber is None
        is_plain_tv = is_tv and inputs.operator is None and is_plain(inputs.loss)
        is_white = (
            noise.is_even_and_white and noise.bias is None and not inputs.layout.has_complex_data
        )
        is_default = estimator.solver == "auto" and estimator.probes == 1 and settings.tol
        if not (is_plain_tv and is_white and is_default and inputs.bounds is None):
            return None
        channel = None if inputs.channel_axis is None else inputs.channel_axis % y.ndim
        each = [
            (np.arange(n), np.ones(n, bool)) if axis == channel else _places(n)
            for axis, n in enumerate(y.shape)
        ]
        counted = reduce(np.multiply.outer, (is_inner for _, is_inner in each))
        if counted.sum() < _FEWEST_VALUES or 2 * counted.size > math.prod(y.shape):
            return None
        for axis, (places, _) in enumerate(each):
            y = take(y, places, axis)
        if noise.sigma < _FAINTEST * epsilon(y) * peak(y):
            return None
        emphasis = counted / np.float32(math.sqrt(counted.mean()))
        briefly = Settings(0.0, _ITERATIONS, None, settings.earlier, is_limited=True)
        return cls(
            replace(inputs, y=y), replace(noise, emphasis=emphasis), estimator, briefly, None
        )

    def _count(self, iterations: int) -> None:
        pass

    def is_sound_at(self, weight: float) -> bool:
        return bool(self.risks[weight] > _SMOOTH_SCENE * self.noise**2)
