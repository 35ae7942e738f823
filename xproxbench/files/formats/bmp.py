"""BMP."""

import struct
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from ..limits import Limit
from ..picture import Picture
from ..request import Request
from . import pillow
from .packing import start_of

_INCH = 0.0254
_WITH_ALPHA, _MASKS = 6, 54


def read(file: Path, request: Request) -> Picture:
    try:
        return pillow.read(file, "BMP", request.limit)
    except OSError as error:
        if "bitfields" not in str(error) and f"compression ({_WITH_ALPHA})" not in str(error):
            raise
    return _of_any_bit_fields(file, request.limit)


def _of_any_bit_fields(file: Path, limit: Limit) -> Picture:
    """Pillow knows only the usual masks."""
    header = start_of(file, _MASKS + 16)
    start, size, width, height, _, bits, packing, _, *per_metre = struct.unpack_from(
        "<IIiiHHIIii", header, 10
    )
    count = 4 if size >= 56 or packing == _WITH_ALPHA else 3
    masks = struct.unpack_from(f"<{count}I", header, _MASKS)
    if bits not in (16, 32) or width < 1 or not any(masks[:3]):
        raise ValueError("its bit fields are damaged")
    masks = masks if masks[-1] else masks[:3]
    limit.check(width * abs(height), 3, np.uint16)
    row = -(-width * bits // 32) * 32 // bits
    words = np.fromfile(file, f"<u{bits // 8}", row * abs(height), offset=start)
    if words.size < row * abs(height):
        raise ValueError("it is truncated")
    words = words.reshape(-1, row)[:: -1 if height > 0 else 1, :width]
    dtype = np.uint8 if max(mask.bit_count() for mask in masks) <= 8 else np.uint16
    shares = np.stack([(words & mask) / (mask or 1) for mask in masks], axis=-1)
    across, down = (count * _INCH for count in per_metre)
    return Picture.of_samples(
        np.rint(shares * np.iinfo(dtype).max).astype(dtype),
        resolution=(across, down) if across > 0 and down > 0 else None,
    )


def write(picture: Picture, stream: BinaryIO) -> None:
    if picture.alpha is None:
        pillow.write(picture, stream, "BMP")
    else:  # Pillow writes a header under which viewers ignore alpha
        per_metre = round(picture.resolution[0] / _INCH) if picture.resolution else None
        stream.write(imagecodecs.bmp_encode(picture.samples(), ppm=per_metre))
