"""Read a picture. Its content decides the format, whatever its name."""

import errno
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from . import registry
from .axes import kinds_of
from .errors import CAMERA_RAW, NotAnImage, Refused, naming
from .formats.packing import packer_of, unpacked
from .limits import Limit
from .picture import Picture
from .registry import Format
from .request import Request, check_numbers

# Olympus, Panasonic, Fujifilm and Canon. The others are TIFF, whose reader knows them.
_RAW_SIGNATURES = rb"IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|....ftypcrx |II\*\0....CR|II....HEAPCCDR"


def located(place: Path) -> tuple[Path, str | None]:
    """Part `FILE:NAME` into the file and the name of an array in it."""
    if not os.path.lexists(place):
        text = str(place)
        for colon in reversed([k for k, letter in enumerate(text) if letter == ":"]):
            if os.path.lexists(text[:colon]):
                return Path(text[:colon]), text[colon + 1 :] or None
    return place, None


def format_of(file: Path) -> Format:
    if registry.is_zarr(file):
        return registry.ZARR
    if file.is_dir() and registry.dicom_files(file):
        return registry.DICOM
    if file.is_dir() and registry.named_as(file) is not registry.VENDORS:
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(file))
    if file.is_dir():
        return registry.VENDORS
    named = registry.named_as(file)
    with file.open("rb") as stream, naming(file):
        if not (start := stream.read(registry.START)):
            raise ValueError("it is empty")
        if re.match(_RAW_SIGNATURES, start, re.S):
            raise Refused(CAMERA_RAW)
        form = registry.starting_with(start)
        if packer := packer_of(start):
            with unpacked(file) as inner:
                form = registry.starting_with(inner.read(registry.START))
            if form and not form.may_be_packed:
                raise Refused(f"is {form.name} in {packer.__name__}; unpack it first")
        form = form or (registry.HDF5 if _follows_a_user_block(stream) else None)
    if named is registry.VENDORS and form is registry.MRC:  # DeltaVision's is a variant of it
        return named
    if form := form or (named if named and named.trusts_suffix else None):
        return form
    if file.suffix.lower() == ".img" and file.with_suffix(".hdr").is_file():
        return registry.NIFTI
    damage = f" It is named as {named.name}, but does not start as that does." if named else ""
    raise NotAnImage(
        f"{file} is not an image of a known format.{damage} These are read: {registry.READ}"
    )


def _follows_a_user_block(stream: BinaryIO) -> bool:
    """HDF5 may start at any power of two."""
    for power in range(9, stream.seek(0, os.SEEK_END).bit_length()):
        stream.seek(2**power)
        if re.match(registry.HDF5.signature or b"", stream.read(8)):
            return True
    return False


def read(place: Path, limit: Limit, **choices: Any) -> Picture:
    """`choices` are the other fields of a `Request`."""
    file, name = located(place)
    form, request = format_of(file), Request(limit, **choices)
    with naming(file):
        if name and not form.has_names:
            raise Refused(f"holds a single image, and so none named {name}")
        picture: Picture = form.code().read(file, replace(request, array=name or request.array))
        check_numbers(picture.shape, picture.pixels.dtype)
        if request.axes not in (None, own := kinds_of(picture.stored_axes)):
            raise Refused(f"is {form.name}, whose axes are {own} whatever --axes says")
        return picture.in_values()
