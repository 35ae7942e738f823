"""PNG, through libpng: Pillow narrows 16-bit colour to 8 bits."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from ..picture import Picture, Record, lost
from ..request import Request, check_one_frame, listed
from . import exif

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END, _PALETTE, _INCH = 33, 3, 0.0254
# They describe colour without a profile.
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_LARGEST_PROFILE = 2**26
# Level 6 takes several times as long as a solve, for a file that is a tenth smaller.
_COMPRESSION = 3


def _chunks(content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each one's type, and all of it from its length to its checksum."""
    start, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", content[start : start + 8].ljust(8, b"\0"))
        if start + length + 12 > len(content):
            raise ValueError("it is truncated")
        yield kind, memoryview(content)[start : start + length + 12]
        start += length + 12


def read(file: Path, request: Request) -> Picture:
    with file.open("rb") as stream:
        if len(header := stream.read(_HEADER_END)) < _HEADER_END:
            raise ValueError("it is truncated")
        width, height, bits, kind = struct.unpack_from(">IIBB", header, 16)
        request.limit.check(width * height, 3 if kind & 2 else 1, "u2" if bits > 8 else "u1")
        whole = list(_chunks(header + stream.read()))
    chunks = {name: bytes(chunk[8:-4]) for name, chunk in whole if name != b"IDAT"}
    check_one_frame(b"fdAT" in chunks)
    # libpng would give up on a damaged profile or text.
    needed = (chunk for name, chunk in whole if name[:1].isupper() or name == b"tRNS")
    samples = imagecodecs.png_decode(b"".join([SIGNATURE, *needed]))
    if bits == 1 and kind == 0 and samples.ndim == 2:
        samples = samples > 0
    picture = Picture.of_samples(samples)
    if kind == _PALETTE:
        picture = picture.remarking("its palette becomes true colour")
    elif bits < 8 and picture.maximum is None:
        picture = picture.remarking(f"its {bits}-bit samples become 8-bit")
    if b"iCCP" in chunks:
        picture = _with_profile(picture, chunks[b"iCCP"].partition(b"\0")[2][1:])
    if len(chunks.get(b"pHYs", b"")) == 9:
        across, down, in_metres = struct.unpack(">II?", chunks[b"pHYs"])
        unit = _INCH if in_metres else 1
        resolution = (across * unit, down * unit) if across and down else None
        picture = replace(picture, resolution=resolution, per_inch=in_metres)
    copied = [(name, bytes(chunk[8:-4])) for name, chunk in whole if _is_copied(name)]
    holds = listed({name.decode("latin-1"): 0 for name, _ in copied if name != b"sRGB"})
    picture = picture.recording(Record("PNG", holds and f"its chunks {holds}", "chunks", copied))
    return exif.with_exif(picture, chunks.get(b"eXIf"))


def _is_copied(name: bytes) -> bool:
    """PNG lets an editor copy each chunk whose last letter is small."""
    return name in _COLOUR_CHUNKS or (name[3:].islower() and name not in (b"pHYs", b"eXIf"))


def _with_profile(picture: Picture, packed: bytes) -> Picture:
    unpacker = zlib.decompressobj()
    with suppress(zlib.error):
        profile = unpacker.decompress(packed, _LARGEST_PROFILE)
        if unpacker.eof and profile[36:40] == b"acsp":
            return replace(picture, profile=profile)
    return picture.recording(lost("its colour profile, which is damaged"))


def write(picture: Picture, stream: BinaryIO) -> None:
    samples = np.ascontiguousarray(picture.samples())
    if picture.maximum == 1:
        Image.fromarray(samples > 0).save(encoded := io.BytesIO(), "PNG")
        content = encoded.getvalue()
    else:
        content = bytes(imagecodecs.png_encode(samples, level=_COMPRESSION))
    chunks = {}
    if picture.profile:
        chunks[b"iCCP"] = b"profile\0\0" + zlib.compress(picture.profile)
    if picture.resolution:
        unit = _INCH if picture.per_inch else min(1, *picture.resolution)
        counts = (min(round(count / unit), 2**31 - 1) for count in picture.resolution)
        chunks[b"pHYs"] = struct.pack(">II?", *counts, picture.per_inch)
    if picture.exif:
        chunks[b"eXIf"] = picture.exif.removeprefix(exif.PREFIX)
    stream.write(content[:_HEADER_END])
    for kind, body in (*chunks.items(), *picture.native("chunks", ())):
        PngImagePlugin.putchunk(stream, kind, body)
    stream.write(memoryview(content)[_HEADER_END:])
