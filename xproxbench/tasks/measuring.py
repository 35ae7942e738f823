"""The noise of a file."""

from ..backend.arrays import Array
from ..models.noise.estimate_noise import estimate_noise
from ..models.noise.model import Noise, white_noise
from ..models.noise.white import TooFewPixels
from ..operators.base import Operator

_SMALLEST_BINNED = 64


def noise_of(y: Array, operator: Operator | None, model: str, is_lossy: bool = False) -> Noise:
    """Channels come first."""
    try:
        noise = estimate_noise(y, operator=operator, channel_axis=0, model=model)
    except TooFewPixels:
        raise ValueError(
            "it has too few adjacent pixels to measure its noise; give --sigma"
        ) from None
    if is_lossy and noise.model == "white" and (binned := _noise_of_bins(y)) > noise.sigma:
        return white_noise(binned)
    return noise


def _noise_of_bins(y: Array) -> float:
    """Compression removes the finest noise first, so measure the white noise of 2×2 means."""
    _, rows, columns = (extent // 2 * 2 for extent in y.shape)
    if min(rows, columns) < _SMALLEST_BINNED:
        return 0.0
    sums = sum(y[:, i:rows:2, j:columns:2] for i in (0, 1) for j in (0, 1))
    return estimate_noise(sums / 2, channel_axis=0, model="white").sigma
