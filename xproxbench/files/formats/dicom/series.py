"""Sort a folder's files into series, from their headers."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom

from ...errors import BadFile, naming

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


class Contents(NamedTuple):
    #: The headers of each stack, by its series' number.
    series: dict[str, list[Any]]
    #: Reports, plans and the like.
    imageless: list[Path]
    damaged: list[Path]


def contents_of(files: Sequence[Path]) -> Contents:
    stacks: dict[Any, list[Any]] = defaultdict(list)
    contents = Contents({}, [], [])
    for file in files:
        try:
            with naming(file):
                if "Rows" in (header := header_of(file)):
                    stacks[_stack_of(header, stacks)].append(header)
                else:
                    contents.imageless.append(file)
        except BadFile:
            contents.damaged.append(file)
    numbers = [str(headers[0].get("SeriesNumber") or 0) for headers in stacks.values()]
    seen: Counter[str] = Counter()
    for number, headers in zip(numbers, stacks.values(), strict=True):
        seen[number] += 1
        name = f"{number}-{seen[number]}" if numbers.count(number) > 1 else number
        contents.series[name] = headers
    return contents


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
