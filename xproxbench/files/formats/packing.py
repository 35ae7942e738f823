"""Files that may come in gzip."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

GZIP_SIGNATURE = b"\x1f\x8b"
# Higher levels take longer than the solve, for a file that is hardly smaller.
_LEVEL = 1


def start_of(file: Path, length: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(length)


@contextmanager
def unpacked(file: Path) -> Iterator[Any]:
    is_packed = start_of(file, len(GZIP_SIGNATURE)) == GZIP_SIGNATURE
    with gzip.open(file) if is_packed else file.open("rb") as stream:
        yield stream


@contextmanager
def packing(stream: BinaryIO, is_wanted: bool) -> Iterator[Any]:
    with gzip.GzipFile("", "wb", _LEVEL, stream, 0) if is_wanted else nullcontext(stream) as out:
        yield out
