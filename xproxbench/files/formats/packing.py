"""Files that may come in gzip or bzip2."""

import bz2
import gzip
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

# Higher levels take longer than the solve, for a file that is hardly smaller.
_LEVEL = 1


def start_of(file: Path, length: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(length)


def packer_of(start: bytes) -> Any:
    return gzip if start.startswith(b"\x1f\x8b") else bz2 if start[4:10] == b"1AY&SY" else None


def unpacked(file: Path) -> Any:
    return packer.open(file) if (packer := packer_of(start_of(file, 10))) else file.open("rb")


@contextmanager
def packing(stream: BinaryIO, is_wanted: bool) -> Iterator[Any]:
    with gzip.GzipFile("", "wb", _LEVEL, stream, 0) if is_wanted else nullcontext(stream) as out:
        yield out
