"""PNG, through libpng: Pillow narrows 16-bit colour to 8 bits."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from . import exif
from .limits import Limit
from .picture import Picture

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END, _PALETTE, _INCH = 33, 3, 0.0254
# They describe colour without a profile.
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_LARGEST_PROFILE = 2**26
# Level 6 takes several times as long as a solve, for a file that is a tenth smaller.
_COMPRESSION = 3


def _chunks(content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    start, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", content[start : start + 8].ljust(8, b"\0"))
        if start + length + 12 > len(content):
            raise ValueError("it is truncated")
        yield kind, memoryview(content)[start + 8 : start + 8 + length]
        start += length + 12


def read(stream: BinaryIO, limit: Limit) -> Picture:
    if len(header := stream.read(_HEADER_END)) < _HEADER_END:
        raise ValueError("it is truncated")
    width, height, bits, kind = struct.unpack_from(">IIBB", header, 16)
    limit.check(width * height, 3 if kind & 2 else 1)
    content = header + stream.read()
    chunks = {name: bytes(body) for name, body in _chunks(content) if name != b"IDAT"}
    samples = imagecodecs.png_decode(content)
    if bits == 1 and kind == 0 and samples.ndim == 2:
        samples = samples > 0
    picture = Picture.of_samples(samples)
    if kind == _PALETTE:
        picture = picture.remarking("its palette becomes true colour")
    elif bits < 8 and picture.bits is None:
        picture = picture.remarking(f"its {bits}-bit samples become 8-bit")
    if b"acTL" in chunks:
        picture = picture.remarking("it is animated, and only its first frame is read")
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        picture = replace(
            picture, profile=zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
        )
    if b"pHYs" in chunks:
        across, down, in_metres = struct.unpack(">II?", chunks[b"pHYs"])
        unit = _INCH if in_metres else 1
        resolution = (across * unit, down * unit) if across and down else None
        picture = replace(picture, resolution=resolution, per_inch=in_metres)
    if colour := {name: chunks[name] for name in _COLOUR_CHUNKS if name in chunks}:
        picture = replace(picture, native={"PNG": colour})
    return exif.with_exif(picture, chunks.get(b"eXIf"))


def write(picture: Picture, stream: BinaryIO) -> None:
    samples = np.ascontiguousarray(picture.samples())
    if picture.bits == 1:
        Image.fromarray(samples > 0).save(encoded := io.BytesIO(), "PNG")
        content = encoded.getvalue()
    else:
        content = bytes(imagecodecs.png_encode(samples, level=_COMPRESSION))
    chunks = dict(picture.native.get("PNG", {}))
    if picture.profile:
        chunks[b"iCCP"] = b"profile\0\0" + zlib.compress(picture.profile)
    if picture.resolution:
        unit = _INCH if picture.per_inch else min(1, *picture.resolution)
        counts = (min(round(count / unit), 2**31 - 1) for count in picture.resolution)
        chunks[b"pHYs"] = struct.pack(">II?", *counts, picture.per_inch)
    if picture.exif:
        chunks[b"eXIf"] = picture.exif.removeprefix(exif.PREFIX)
    stream.write(content[:_HEADER_END])
    for kind, body in chunks.items():
        checksum = zlib.crc32(kind + body)
        stream.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum))
    stream.write(memoryview(content)[_HEADER_END:])
