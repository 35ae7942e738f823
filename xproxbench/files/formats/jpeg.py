"""JPEG."""

from pathlib import Path
from typing import BinaryIO

from ..picture import Picture
from ..request import Request
from . import pillow


def read(file: Path, request: Request) -> Picture:
    return pillow.read(file, "JPEG", request.limit, is_lossy=True)


def write(picture: Picture, stream: BinaryIO) -> None:
    pillow.write(picture, stream, "JPEG", quality=95, subsampling=0)
