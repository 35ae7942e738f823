"""The noise of a file."""

import numpy as np

from ..backend.arrays import Array, to_host
from ..models.noise.estimate_noise import estimate_noise
from ..models.noise.model import Noise, white_noise
from ..models.noise.pixels import Pixels
from ..models.noise.white import TooFewPixels, binned_level
from ..operators import Operator


def noise_of(y: Array, operator: Operator | None, model: str) -> Noise:
    """Channels come first."""
    try:
        return estimate_noise(y, operator=operator, channel_axis=0, model=model)
    except TooFewPixels:
        raise ValueError(
            "it has too few adjacent pixels to measure its noise; give --sigma"
        ) from None


def before_compression(noise: Noise, y: Array) -> Noise:
    """Compression removes the finest noise first."""
    if noise.model == "white":
        values = to_host(y)
        if (binned := binned_level(Pixels(values, np.ones(values.shape, bool)))) > noise.sigma:
            return white_noise(binned)
    return noise
