"""The noise of a file."""

import numpy as np

from ..backend.arrays import Array, to_host
from ..models.noise.estimate_noise import estimate_noise
from ..models.noise.model import Noise, white_noise
from ..models.noise.pixels import Pixels
from ..models.noise.white import TooFewPixels, binned_level
from ..operators.base import Operator


def noise_of(y: Array, operator: Operator | None, model: str, is_lossy: bool = False) -> Noise:
    """Channels come first."""
    try:
        noise = estimate_noise(y, operator=operator, channel_axis=0, model=model)
    except TooFewPixels:
        raise ValueError(
            "it has too few adjacent pixels to measure its noise; give --sigma"
        ) from None
    if is_lossy and noise.model == "white":  # compression removes the finest noise first
        values = to_host(y)
        if (binned := binned_level(Pixels(values, np.ones(values.shape, bool)))) > noise.sigma:
            return white_noise(binned)
    return noise
