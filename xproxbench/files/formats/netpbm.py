"""PGM, PPM and PBM. Pillow would stretch their values, and narrow deep colour to 8 bits."""

import re
from pathlib import Path
from typing import BinaryIO

import netpbmfile
import numpy as np

from ..picture import Picture, Record
from ..request import Request, check_one_frame

_COMMENT, _ANOTHER = re.compile(rb"#[^\r\n]*"), re.compile(rb"(?m)^\s*P[1-6]\s")


def read(file: Path, request: Request) -> Picture:
    with file.open("rb") as stream, netpbmfile.NetpbmFile(stream) as image:
        request.limit.check(image.width * image.height, image.depth, image.dtype)
        is_text = image.magicnumber in ("P1", "P2", "P3")
        row = -(-image.width // 8) if image.dtype == bool else image.width * image.dtype.itemsize
        end = image.dataoffset + (not is_text) * image.height * row * image.depth
        if end > file.stat().st_size:
            raise ValueError("it is truncated")
        stream.seek(end)
        check_one_frame(image.frames > 1 or bool(_ANOTHER.search(stream.read())))
        samples = image.asarray(copy=False)
    is_whole, comments = samples.dtype.kind == "u", _COMMENT.findall(image.header.encode())
    if is_whole and samples.max() > image.maxval:
        raise ValueError(f"it has values above its stated maximum of {image.maxval}")
    return Picture.of_samples(
        # A bit that is set is black, and floats start at the bottom.
        samples if is_whole else ~samples if samples.dtype == bool else samples[::-1],
        maximum=image.maxval if is_whole and image.maxval < np.iinfo(samples.dtype).max else None,
        records=(Record("Netpbm", "its comments", "comments", comments),) * bool(comments),
    )


def write(picture: Picture, stream: BinaryIO, kind: str = "pnm") -> None:
    """Programs go by the header, so grey may be named .ppm. Nothing is squeezed into less."""
    is_colour = picture.colour == "RGB"
    if (kind == "pgm" and is_colour) or (kind == "pbm" and picture.maximum != 1):
        raise ValueError(f"{kind.upper()} cannot hold it; write .{'ppm' if is_colour else 'pgm'}")
    (height, width), samples = picture.shape, picture.samples()
    is_bits = picture.maximum == 1 and kind in ("pbm", "pnm")
    lines = [b"P4" if is_bits else b"P6" if is_colour else b"P5", *picture.native("comments", [])]
    sizes = f"{width} {height}\n" + f"{picture.white}\n" * (not is_bits)
    stream.write(b"\n".join([*lines, sizes.encode()]))
    raster = np.packbits(samples == 0, axis=1) if is_bits else samples
    stream.write(np.ascontiguousarray(raster, f">u{samples.itemsize}").data)
