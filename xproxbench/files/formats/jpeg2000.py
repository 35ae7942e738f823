"""JPEG 2000, through OpenJPEG: Pillow stretches its values, and narrows deep colour."""

import struct
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np

from ..limits import Limit
from ..picture import LEFT_OUT, Picture, lost
from ..request import Request
from .boxes import body_of, boxed, boxes

_CODESTREAM, _CODING_STYLE = b"\xff\x4f\xff\x51", b"\xff\x52"
_ENUMERATED, _BY_PROFILE, _CMYK = 1, 2, 12
_OTHER_BOXES = {b"uuid": "its GeoJP2, EXIF or XMP record", b"xml ": "its XML", b"asoc": "its GML"}


def read(file: Path, request: Request) -> Picture:
    content = file.read_bytes()
    parts = {b"jp2c": memoryview(content)} if content[:4] == _CODESTREAM else dict(boxes(content))
    stream, header = parts.get(b"jp2c", b""), parts.get(b"jp2h", b"")
    bits = _admitted(stream, request.limit)
    try:
        samples = imagecodecs.jpeg2k_decode(content, planar=False)
    except NotImplementedError:  # its chroma is subsampled
        from . import pillow

        picture = pillow.read(file, "JPEG2000", request.limit, is_lossy=True)
        return picture.remarking(*[f"its {bits}-bit samples become 8-bit"] * (bits != 8))
    colour, has_palette = bytes(body_of(header, b"colr")), bool(body_of(header, b"pclr"))
    method = colour[0] if colour else None
    is_narrow = samples.dtype.kind == "u" and bits < 8 * samples.itemsize and not has_palette
    left = [holds for kind, holds in _OTHER_BOXES.items() if kind in parts]
    style = bytes(stream[:4096]).partition(_CODING_STYLE)[2]
    return Picture.of_samples(
        samples,
        cmyk=method == _ENUMERATED and int.from_bytes(colour[3:7]) == _CMYK,
        maximum=2**bits - 1 if is_narrow else None,
        profile=None if method in (None, _ENUMERATED) else colour[3:],
        is_lossy=style[11:12] == b"\0",  # the wavelet that is not reversible
        records=tuple(map(lost, left + ["its resolution"] * bool(body_of(header, b"res ")))),
        remarks=("its palette becomes true colour",) * has_palette,
    )


def _admitted(stream: bytes | memoryview, limit: Limit) -> int:
    """Return the depth. The codestream's own header decides what the decoder allocates."""
    if len(stream) < 45 or stream[:4] != _CODESTREAM:
        raise ValueError("it is truncated")
    right, bottom, left, top, channels = struct.unpack_from(">4I16xH", stream, 8)
    bits = max(depth & 0x7F for depth in stream[42 : 42 + 3 * max(channels, 1) : 3]) + 1
    limit.check((right - left) * (bottom - top), channels, np.uint8 if bits <= 8 else np.uint16)
    return bits


def write(picture: Picture, stream: BinaryIO, is_bare: bool = False) -> list[str]:
    content = imagecodecs.jpeg2k_encode(
        np.ascontiguousarray(picture.samples()),
        codecformat="j2k" if is_bare else "jp2",
        reversible=True,
        planar=False,
        bitspersample=picture.bits,
    )
    if is_bare or not picture.profile:
        stream.write(content)
        return [f"{LEFT_OUT}its colour profile, which .jp2 would keep"] * bool(picture.profile)
    for kind, body in boxes(bytes(content)):
        if kind == b"jp2h":
            parts = dict(boxes(body)) | {b"colr": bytes([_BY_PROFILE, 0, 0]) + picture.profile}
            body = memoryview(b"".join(boxed(*part) for part in parts.items()))
        stream.write(boxed(kind, body))
    return []
