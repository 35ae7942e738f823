"""Read the photograph that `--image` names."""

from pathlib import Path

import numpy as np

from ...files import conversions, reading
from ...files.limits import Limit
from ..catalogue import WHITE
from ..scenes import Photograph

_SMALLEST_SIDE = 8


def read_photograph(file: Path, limit: Limit) -> Photograph:
    """Return the picture upright and in grey. Unless it has 8 bits, its peak becomes 255."""
    picture = reading.read(file, limit)
    pixels = conversions.brightness(picture)
    if pixels.ndim != 2:
        raise ValueError(f"{file} has shape {pixels.shape}, but --image takes a single plane")
    if min(pixels.shape) < _SMALLEST_SIDE:
        raise ValueError(f"{file} is too small: each side needs {_SMALLEST_SIDE} pixels")
    if not np.isfinite(pixels).all():
        raise ValueError(f"{file} holds NaN or infinity")
    if picture.white != WHITE and pixels.any():
        pixels -= min(pixels.min(), 0)
        pixels *= WHITE / (pixels.max() or 1)
    return Photograph(file.name.encode(errors="replace").decode(), pixels)
