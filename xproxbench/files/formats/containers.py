"""What the formats that hold several arrays share."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..picture import Picture, Record
from ..request import Request, listed

#: That of an array which came from a format without names.
DEFAULT_NAME = "image"


class Origin(NamedTuple):
    """The writer copies the rest of this file, with the result in place of this array."""

    file: Path
    name: str


def from_container(
    picture: Picture,
    request: Request,
    form: str | None,
    origin: Origin,
    names: Iterable[str],
    size: int,
) -> Picture:
    """`size` is that of all else in the file. With no `form`, that cannot be copied."""
    others = [name for name in names if name != origin.name]
    holds = f"the file's other arrays ({listed(others, 5)})" if others else None
    if others and request.array is None:
        picture = picture.remarking(f"of its {len(others) + 1} arrays, {origin.name} is the image")
    return picture.recording(Record(form, holds, "origin", origin, size=max(size, 0)))
