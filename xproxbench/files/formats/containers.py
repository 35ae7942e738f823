"""What the formats that hold several arrays share."""

from collections.abc import Mapping, Sequence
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
    form: str,
    origin: Origin,
    shapes: Mapping[str, Sequence[int]],
    size: int,
    can_copy: bool = True,
) -> Picture:
    """`size` is that of all else in the file."""
    others = {name: shape for name, shape in shapes.items() if name != origin.name}
    if is_guessed := bool(others) and request.array is None:
        picture = picture.remarking(f"of its {len(others) + 1} arrays, {origin.name} is the image")
    sides = set(picture.shape) - {1}
    record = Record(
        form if can_copy else None,
        f"the file's other arrays ({listed(others, 5)})" if others else None,
        "origin",
        origin,
        # Errors and masks lie on the image's own grid.
        is_of_grid=any(sum(n in sides for n in shape) > 1 for shape in others.values()),
        size=max(size, 0),
        needed_in=form if is_guessed else None,
    )
    return picture.recording(record)
