"""PNG. Pillow narrows several 16-bit channels to 8 bits, so those go through libpng."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, PngImagePlugin

from ..codecs import codecs
from ..picture import Picture, Record, lost
from ..request import Request, check_one_frame, listed
from . import exif, pillow

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END, _GREY, _PALETTE, _INCH = 33, 0, 3, 0.0254
_DEEP = "a PNG with 16-bit colour or alpha"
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
    # A decoder would give up on a damaged profile or text.
    needed = [chunk for name, chunk in whole if name[:1].isupper() or name == b"tRNS"]
    if any(zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]) for chunk in needed):
        raise ValueError("it is damaged, since a checksum is wrong")
    samples = _decoded(b"".join([SIGNATURE, *needed]), bits, kind, chunks.get(b"tRNS", b""))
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


def _decoded(content: bytes, bits: int, kind: int, transparency: bytes) -> np.ndarray:
    """Return true colours, with any transparency as an alpha channel."""
    if bits == 16 and kind != _GREY:
        return np.asarray(codecs(_DEEP).png_decode(content))
    with PngImagePlugin.PngImageFile(io.BytesIO(content)) as image:
        if kind == _PALETTE:
            return np.asarray(image.convert("RGBA" if transparency else "RGB"))
        if "transparency" not in image.info:
            return np.asarray(image)
        samples = np.atleast_3d(np.asarray(image.convert("L") if bits == 1 else image))
    # One colour is clear. It is stated at the file's depth, and low depths are now 8-bit.
    white = np.iinfo(samples.dtype).max
    key = np.frombuffer(transparency, ">u2", samples.shape[-1]) * (white // (2**bits - 1))
    alpha = white * (samples != key).any(axis=-1, keepdims=True)
    return np.concatenate([samples, alpha.astype(samples.dtype)], axis=-1)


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
    if samples.itemsize > 1 and samples.ndim == 3 and samples.shape[-1] > 1:
        content = bytes(codecs(_DEEP).png_encode(samples, level=_COMPRESSION))
    else:
        image = Image.fromarray(samples > 0 if picture.maximum == 1 else samples)
        pillow.save(image, encoded := io.BytesIO(), "PNG", compress_level=_COMPRESSION)
        content = encoded.getvalue()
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
