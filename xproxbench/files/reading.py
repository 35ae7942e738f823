"""Read a picture. Its content decides the format, whatever its name."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import UnidentifiedImageError

from . import arrays, pillow, png, tiff
from .limits import Limit, TooLarge
from .picture import Picture

# libpng's remarks on harmless faults would otherwise reach the terminal.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


class NotAnImage(ValueError):
    pass


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into a ValueError that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except TooLarge as error:
        raise ValueError(f"{file} {error}") from None
    except UnidentifiedImageError:
        raise NotAnImage(f"{file} is not an image of a known format, or is truncated") from None
    except MemoryError:
        raise
    except Exception as error:  # on a damaged file, decoders raise all kinds
        raise ValueError(f"{file} cannot be read: {error or type(error).__name__}") from None


def read(file: Path, limit: Limit, channel_axis: arrays.ChannelAxis = "auto") -> Picture:
    if arrays.is_zarr(file):
        with naming(file):
            return arrays.read_zarr(file, limit, channel_axis)
    with file.open("rb") as stream, naming(file):
        start = stream.read(len(png.SIGNATURE))
        stream.seek(0)
        if not start:
            raise ValueError("it is empty")
        if start.startswith(arrays.SIGNATURE):
            return arrays.read_npy(stream, limit, channel_axis)
        if start == png.SIGNATURE:
            picture = png.read(stream, limit)
        else:
            picture = (tiff if start.startswith(tiff.SIGNATURES) else pillow).read(stream, limit)
        arrays.check_numbers(picture.shape, picture.pixels.dtype)
        return picture
