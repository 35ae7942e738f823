"""Read the photograph that `--image` names."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ..experiments.scenes import WHITE, Photograph

_SMALLEST_SIDE = 8


def read_photograph(file: Path) -> Photograph:
    """Return the picture upright and in grey. Deeper ones are scaled so that their peak is 255."""
    with file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = ImageOps.exif_transpose(Image.open(stream))
            is_deep = image.mode.startswith(("I", "F"))
            pixels = np.array(image if is_deep else _grey(image), dtype=np.float64)
        except UnidentifiedImageError:
            raise ValueError(f"{file} is not an image of a known format") from None
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
            raise ValueError(f"{file} cannot be read: {error}") from None
    if min(pixels.shape) < _SMALLEST_SIDE:
        raise ValueError(f"{file} is too small: each side needs {_SMALLEST_SIDE} pixels")
    if not np.isfinite(pixels).all():
        raise ValueError(f"{file} holds NaN or infinity")
    if is_deep and pixels.any():
        pixels -= min(pixels.min(), 0)
        pixels *= WHITE / (pixels.max() or 1)
    return Photograph(file.name.encode(errors="replace").decode(), pixels)


def _grey(image: Image.Image) -> Image.Image:
    # Pillow warns when it takes a palette with transparency straight to grey.
    return (image.convert("RGBA") if image.mode == "P" else image).convert("L")
