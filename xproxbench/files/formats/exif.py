"""The camera's record, and the orientation in it."""

import struct
from dataclasses import replace

from PIL import ExifTags, Image

from ..picture import Picture, lost

PREFIX = b"Exif\0\0"


def with_exif(picture: Picture, block: bytes | None) -> Picture:
    """Return the picture upright, with a record that no longer turns it."""
    if not block:
        return picture
    record, orientation = Image.Exif(), None
    try:
        record.load(block)
        orientation = record.pop(ExifTags.Base.Orientation, None)
        picture = replace(picture, exif=record.tobytes() if record else None)
    except (SyntaxError, ValueError, TypeError, OSError, struct.error):
        picture = picture.recording(lost("its EXIF record, which is damaged"))
    return picture.upright(orientation)
