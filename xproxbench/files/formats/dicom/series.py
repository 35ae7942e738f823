"""Sort a folder's files into series, from their headers."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from ...errors import naming

_SMALL_ELEMENT = 2**16


def header_of(file: Path) -> Any:
    """The pixels stay on disk."""
    with naming(file):
        header = pydicom.dcmread(file, defer_size=_SMALL_ELEMENT, force=True)
        if "SOPClassUID" not in header and "Rows" not in header:
            raise ValueError("it is not DICOM, or its header is damaged")
        if "TransferSyntaxUID" not in header.file_meta:  # it has no preamble
            is_implicit, is_little = header.original_encoding
            syntax = "1.2.840.10008.1.2" + ("" if is_implicit else ".1" if is_little else ".2")
            header.file_meta.TransferSyntaxUID = syntax
        return header


def series_in(files: Sequence[Path]) -> dict[str, list[Any]]:
    """Return the headers of each stack, by its series' number. Reports and plans are in none."""
    stacks: dict[Any, list[Any]] = defaultdict(list)
    for header in map(header_of, files):
        if "Rows" in header:
            stacks[_stack_of(header, stacks)].append(header)
    numbers = [str(headers[0].get("SeriesNumber") or 0) for headers in stacks.values()]
    seen: Counter[str] = Counter()
    named = {}
    for number, headers in zip(numbers, stacks.values(), strict=True):
        seen[number] += 1
        named[f"{number}-{seen[number]}" if numbers.count(number) > 1 else number] = headers
    return named


def _stack_of(header: Any, known: dict[Any, Any]) -> Any:
    """A series may also hold scouts in other planes. A file of many frames stands alone."""
    if int(header.get("NumberOfFrames") or 1) > 1:
        return header.filename
    kind = header.get("SeriesInstanceUID"), header.Rows, header.Columns
    plane = tuple(map(float, header.get("ImageOrientationPatient") or ()))
    for key in known:
        is_alike = isinstance(key, tuple) and key[0] == kind and len(key[1]) == len(plane)
        if is_alike and np.allclose(key[1], plane, atol=1e-3):
            return key
    return kind, plane
