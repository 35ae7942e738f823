"""WebP."""

import io
from pathlib import Path
from typing import BinaryIO

from ..picture import Picture
from ..request import Request
from . import pillow


def read(file: Path, request: Request) -> Picture:
    return pillow.read(file, "WEBP", request.limit, is_lossy=_has_chunk(file, b"VP8 "))


def _has_chunk(file: Path, name: bytes) -> bool:
    with file.open("rb") as stream:
        stream.seek(12)
        while len(header := stream.read(8)) == 8 and header[:4] != name:
            length = int.from_bytes(header[4:], "little")
            stream.seek(length + length % 2, io.SEEK_CUR)
    return header[:4] == name


def write(picture: Picture, stream: BinaryIO) -> None:
    pillow.write(picture, stream, "WEBP", lossless=True, exact=True)
