"""BMP."""

from pathlib import Path
from typing import BinaryIO

from ..codecs import codecs
from ..picture import Picture
from ..request import Request
from . import pillow

_INCH = 0.0254


def read(file: Path, request: Request) -> Picture:
    return pillow.read(file, "BMP", request.limit)


def write(picture: Picture, stream: BinaryIO) -> None:
    if picture.alpha is None:
        pillow.write(picture, stream, "BMP")
    else:  # Pillow writes a header under which viewers ignore alpha
        per_metre = round(picture.resolution[0] / _INCH) if picture.resolution else None
        stream.write(codecs("a BMP with alpha").bmp_encode(picture.samples(), ppm=per_metre))
