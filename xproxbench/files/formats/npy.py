"""NumPy's `.npy`."""

from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..errors import Refused
from ..picture import Picture
from ..request import Request


def header_of(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    return shape, dtype


def read_from(stream: IO[bytes], request: Request) -> Picture:
    axes = request.admitted(*header_of(stream))
    stream.seek(0)
    return request.picture(npy.read_array(stream, allow_pickle=False), axes)


def read(file: Path, request: Request) -> Picture:
    with file.open("rb") as stream:
        picture = read_from(stream, request)
        if stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise Refused("holds several arrays, one after another; save them as .npz")
    return picture


def write(picture: Picture, stream: BinaryIO | IO[bytes]) -> None:
    np.save(stream, np.ascontiguousarray(picture.values()), allow_pickle=False)
