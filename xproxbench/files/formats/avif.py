"""AVIF, through libavif: Pillow narrows it to 8 bits, and cannot write it without loss."""

import struct
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from ..picture import Picture, Record
from ..request import Request, check_one_frame
from . import pillow
from .boxes import body_of, boxes
from .exif import with_exif

_LOSSLESS, _SPEED = 100, 8
_IS_DEEP, _HAS_TWELVE_BITS = 0x40, 0x20
# The codes of primaries and transfers that are sRGB's, or unspecified.
_PLAIN_PRIMARIES, _PLAIN_TRANSFERS = (1, 2), (2, 13)


def read(file: Path, request: Request) -> Picture:
    with pillow.opened(file, "AVIF", request.limit) as image:
        facts, records = image.info, pillow.texts_of(image, "AVIF")
        check_one_frame(getattr(image, "is_animated", False))
    content = file.read_bytes()
    properties = body_of(body_of(body_of(content, b"meta")[4:], b"iprp"), b"ipco")
    samples, maximum = imagecodecs.avif_decode(content, index=0), None
    if samples.dtype == np.uint16:
        flags = [body[2] for kind, body in boxes(properties) if kind == b"av1C"]
        is_ten = any(one & _IS_DEEP and not one & _HAS_TWELVE_BITS for one in flags)
        maximum = 1023 if is_ten and samples.max() <= 1023 else 4095
    is_lossy = True
    for kind, body in boxes(properties):
        if kind == b"colr" and bytes(body[:4]) == b"nclx":
            primaries, transfer, matrix = struct.unpack_from(">3H", body, 4)
            is_plain = primaries in _PLAIN_PRIMARIES and transfer in _PLAIN_TRANSFERS
            holds = None if is_plain else "its primaries and transfer curve"
            records += (Record("AVIF", holds, "colour", (primaries, transfer)),)
            is_lossy = matrix != 0
    picture = Picture.of_samples(
        samples,
        maximum=maximum,
        profile=facts.get("icc_profile") or None,
        is_lossy=is_lossy,
        records=records,
    )
    return with_exif(picture, facts.get("exif"))


def write(picture: Picture, stream: BinaryIO) -> None:
    primaries, transfer = picture.native("colour", (None, None))
    content = imagecodecs.avif_encode(
        np.ascontiguousarray(picture.samples()),
        _LOSSLESS,
        speed=_SPEED,
        bitspersample=picture.bits,
        primaries=primaries,
        transfer=transfer,
    )
    stream.write(content)
