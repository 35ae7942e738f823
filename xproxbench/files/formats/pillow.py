"""What the formats that go through Pillow share."""

import io
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from ..limits import Limit
from ..picture import Picture, Record, lost
from ..request import check_one_frame
from .exif import with_exif

_MODES = ("1", "L", "LA", "I", "F", "RGB", "RGBA", "CMYK")
_TEXTS = {"xmp": "its XMP record", "comment": "its comment", "photoshop": "its IPTC record"}
_WRITTEN = ("JPEG", "JPEG", "xmp"), ("JPEG", "JPEG", "comment"), ("WEBP", "WebP", "xmp")

# `Limit` does this job, and its limit can be raised.
Image.MAX_IMAGE_PIXELS = None


def opened(file: Path, kind: str, limit: Limit) -> Image.Image:
    """Return an image of which only the header has been read."""
    try:
        image = Image.open(file, formats=(kind,))
    except UnidentifiedImageError:
        raise ValueError("its header is truncated or damaged") from None
    try:
        limit.check(image.width * image.height, 3 if image.mode == "P" else len(image.getbands()))
    except ValueError:
        image.close()
        raise
    return image


def texts_of(image: Image.Image, kind: str) -> tuple[Record, ...]:
    homes = {key: home for own, home, key in _WRITTEN if own == kind}
    found = ((key, holds) for key, holds in _TEXTS.items() if image.info.get(key))
    return tuple(Record(homes.get(key), holds, key, image.info[key]) for key, holds in found)


def read(file: Path, kind: str, limit: Limit, is_lossy: bool = False) -> Picture:
    with opened(file, kind, limit) as image:
        # A phone's JPEG may carry a preview or a gain map as further frames.
        has_more, remarks = getattr(image, "is_animated", False), []
        check_one_frame(has_more and image.format != "MPO")
        image.load()
        facts, shown = image.info, image
        if image.mode not in _MODES:
            source = "palette" if image.mode.startswith("P") else f"{image.mode} colour"
            remarks.append(f"its {source} becomes true colour")
            shown = image.convert("RGBA" if image.has_transparency_data else "RGB")
        samples = np.asarray(shown)
    across, down = map(float, facts.get("dpi", (0, 0)))
    picture = Picture.of_samples(
        samples.astype(np.uint16) if shown.mode == "I" else samples,
        cmyk=shown.mode == "CMYK",
        profile=None if kind == "TIFF" else facts.get("icc_profile") or None,
        resolution=(across, down) if across > 0 and down > 0 else None,
        is_lossy=is_lossy,
        records=texts_of(image, kind) + (lost("its further pictures"),) * has_more,
        remarks=tuple(remarks),
    )
    return with_exif(picture, facts.get("exif"))


def as_image(picture: Picture) -> Image.Image:
    """Return a picture of one or eight bits for Pillow."""
    samples = np.ascontiguousarray(picture.values())
    if picture.colour == "CMYK":
        return Image.frombytes("CMYK", (picture.shape[1], picture.shape[0]), samples.tobytes())
    return Image.fromarray(samples)


def save(image: Image.Image, stream: BinaryIO, kind: str, **options: Any) -> None:
    # Given a file, Pillow writes to its descriptor, and can miss that the disk is full.
    image.save(encoded := io.BytesIO(), kind, **options)
    stream.write(encoded.getbuffer())


def write(picture: Picture, stream: BinaryIO, kind: str, **options: Any) -> None:
    known = {"icc_profile": picture.profile, "dpi": picture.resolution, "exif": picture.exif}
    known |= {key: picture.native(key) for key in _TEXTS}
    save(as_image(picture), stream, kind, **{k: v for k, v in known.items() if v}, **options)
