"""The boxes of which AVIF and JPEG 2000 files are made."""

import struct
from collections.abc import Iterator


def boxes(content: bytes | memoryview) -> Iterator[tuple[bytes, memoryview]]:
    """Yield each one's type and body."""
    rest = memoryview(content)
    while len(rest) >= 8:
        (length, kind), start = struct.unpack_from(">I4s", rest), 8
        if length == 1:
            (length,), start = struct.unpack_from(">Q", rest, 8), 16
        length = length or len(rest)
        if not start <= length <= len(rest):
            raise ValueError("it is truncated")
        yield kind, rest[start:length]
        rest = rest[length:]


def body_of(content: bytes | memoryview, kind: bytes) -> memoryview:
    """Return that of the first such box, or nothing."""
    return next((body for own, body in boxes(content) if own == kind), memoryview(b""))


def boxed(kind: bytes, body: bytes | memoryview) -> bytes:
    return struct.pack(">I4s", len(body) + 8, kind) + body
