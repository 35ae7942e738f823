"""PGM, PPM and PBM. Pillow would stretch their values, and narrow deep colour to 8 bits."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..picture import Picture, Record
from ..request import Request
from . import pillow

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_HEADER = re.compile(rb"P([2356])" + 3 * (_GAP + rb"(\d+)") + rb"(?:#[^\r\n]*+)?\s")
_COMMENT = re.compile(rb"#[^\r\n]*")
_LONGEST_HEADER = 2**16


def read(file: Path, request: Request) -> Picture:
    with file.open("rb") as stream:
        start = stream.read(_LONGEST_HEADER)
        if start[1] not in b"2356":  # one bit or floats, which have no maximum
            return pillow.read(file, "PPM", request.limit)
        if not (header := _HEADER.match(start)):
            raise ValueError("its header is truncated or damaged")
        kind, width, height, maximum = map(int, header.groups())
        if not 0 < maximum < 2**16:
            raise ValueError(f"its maximum is {maximum}, and not from 1 to 65535")
        dtype, channels = np.dtype("u1" if maximum < 256 else ">u2"), 1 if kind in (2, 5) else 3
        request.limit.check(width * height, channels, dtype)
        stream.seek(header.end())
        count = width * height * channels
        if kind in (5, 6):
            samples = np.fromfile(stream, dtype, count)
            has_more = re.match(rb"\s*P[1-6]\s", stream.read(8)) is not None
        else:
            words = _COMMENT.sub(b"", stream.read()).split(maxsplit=count)
            samples, has_more = np.array(words[:count]).astype(np.uint32), len(words) > count
    if samples.size < count:
        raise ValueError("it is truncated")
    if samples.max(initial=0) > maximum:
        raise ValueError(f"it has values above its stated maximum of {maximum}")
    comments = _COMMENT.findall(header[0])
    return Picture.of_samples(
        samples.astype(dtype).reshape((height, width, 3)[: 2 if channels == 1 else 3]),
        maximum=None if maximum == np.iinfo(dtype).max else maximum,
        records=(Record("Netpbm", "its comments", "comments", comments),) * bool(comments),
        remarks=(pillow.FIRST_FRAME,) * has_more,
    )


def write(picture: Picture, stream: BinaryIO, kind: str = "pnm") -> None:
    """Programs go by the header, so grey may be named .ppm. Nothing is squeezed into less."""
    is_colour = picture.colour == "RGB"
    if (kind == "pgm" and is_colour) or (kind == "pbm" and picture.maximum != 1):
        raise ValueError(f"{kind.upper()} cannot hold it; write .{'ppm' if is_colour else 'pgm'}")
    if picture.maximum == 1 and kind in ("pbm", "pnm"):
        pillow.write(picture, stream, "PPM")
        return
    height, width = picture.shape
    lines = [b"P6" if is_colour else b"P5", *picture.native("comments", [])]
    stream.write(b"\n".join([*lines, f"{width} {height}\n{picture.white}\n".encode()]))
    stream.write(np.ascontiguousarray(picture.samples(), f">u{picture.pixels.itemsize}").data)
