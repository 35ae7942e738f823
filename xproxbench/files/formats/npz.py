"""NumPy's `.npz`."""

import shutil
import zipfile
from pathlib import Path
from typing import BinaryIO

from ..picture import Picture
from ..request import Request
from . import npy
from .containers import DEFAULT_NAME, Origin, from_container


def read(file: Path, request: Request) -> Picture:
    with zipfile.ZipFile(file) as archive:
        members = {one.filename.removesuffix(".npy"): one for one in archive.infolist()}
        headers = {}
        for name, member in members.items():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[name] = npy.header_of(stream)
        shapes = {
            name: shape for name, (shape, dtype) in headers.items() if dtype.kind not in "SUO"
        }
        name = request.chosen(shapes or {name: shape for name, (shape, _) in headers.items()})
        with archive.open(members[name]) as stream:
            picture = npy.read_from(stream, request)
    rest = sum(member.file_size for other, member in members.items() if other != name)
    return from_container(
        picture, request, ".npz", Origin(file, name), dict.fromkeys(members, ()) | shapes, rest
    )


def write(picture: Picture, stream: BinaryIO) -> None:
    origin = picture.native("origin")
    own = f"{origin.name if origin else DEFAULT_NAME}.npy"
    with zipfile.ZipFile(stream, "w") as archive:
        if origin is None:
            with archive.open(own, "w", force_zip64=True) as member:
                npy.write(picture, member)
            return
        with zipfile.ZipFile(origin.file) as source:
            for old in source.infolist():
                new = zipfile.ZipInfo(old.filename, old.date_time)
                new.compress_type = old.compress_type
                with archive.open(new, "w", force_zip64=True) as member, source.open(old) as bytes_:
                    if old.filename == own:
                        npy.write(picture, member)
                    else:
                        shutil.copyfileobj(bytes_, member)
