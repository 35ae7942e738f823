"""JPEG, BMP and WebP, and for reading also GIF and Netpbm."""

import io
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

from .exif import with_exif
from .limits import Limit
from .picture import Picture

_FORMATS = ("JPEG", "BMP", "WEBP", "GIF", "PPM")
_MODES = ("1", "L", "LA", "I", "F", "RGB", "RGBA", "CMYK")
_INCH = 0.0254

# `Limit` does this job, and its limit can be raised.
Image.MAX_IMAGE_PIXELS = None


def read(stream: BinaryIO, limit: Limit, formats: tuple[str, ...] = _FORMATS) -> Picture:
    image: Image.Image = Image.open(stream, formats=formats)
    limit.check(image.width * image.height, 3 if image.mode == "P" else len(image.getbands()))
    remarks, kind = [], image.format
    # A phone's JPEG may carry a preview or a gain map as further frames.
    if getattr(image, "is_animated", False) and kind != "MPO":
        remarks.append("it has several frames, and only the first is read")
    if kind == "PPM" and image.mode == "RGB" and _is_deep(image):
        remarks.append("its samples become 8-bit")
    image.load()
    facts = image.info
    if image.mode not in _MODES:
        source = "palette" if image.mode.startswith("P") else f"{image.mode} colour"
        remarks.append(f"its {source} becomes true colour")
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    samples = np.asarray(image)
    is_lossy_webp = kind == "WEBP" and _has_chunk(stream, b"VP8 ")
    across, down = map(float, facts.get("dpi", (0, 0)))
    picture = Picture.of_samples(
        samples.astype(np.uint16) if image.mode == "I" else samples,
        cmyk=image.mode == "CMYK",
        profile=None if kind == "TIFF" else facts.get("icc_profile") or None,
        resolution=(across, down) if across > 0 and down > 0 else None,
        is_lossy=kind in ("JPEG", "MPO") or is_lossy_webp,
        remarks=tuple(remarks),
    )
    return with_exif(picture, facts.get("exif"))


def _has_chunk(stream: BinaryIO, name: bytes) -> bool:
    stream.seek(12)
    while len(header := stream.read(8)) == 8 and header[:4] != name:
        length = int.from_bytes(header[4:], "little")
        stream.seek(length + length % 2, io.SEEK_CUR)
    return header[:4] == name


def _is_deep(image: Any) -> bool:
    arguments = image.tile[0].args
    return isinstance(arguments, tuple) and arguments[-1] > 255


def as_image(picture: Picture) -> Image.Image:
    """Return a picture of one or eight bits for Pillow."""
    samples = np.ascontiguousarray(picture.samples())
    if picture.colour == "CMYK":
        return Image.frombytes("CMYK", (picture.shape[1], picture.shape[0]), samples.tobytes())
    return Image.fromarray(samples > 0 if picture.bits == 1 else samples)


def _save(picture: Picture, stream: BinaryIO, kind: str, **options: Any) -> None:
    known = {"icc_profile": picture.profile, "dpi": picture.resolution, "exif": picture.exif}
    # Given a file, Pillow writes to its descriptor, and can miss that the disk is full.
    encoded = io.BytesIO()
    as_image(picture).save(encoded, kind, **{k: v for k, v in known.items() if v}, **options)
    stream.write(encoded.getbuffer())


def write_jpeg(picture: Picture, stream: BinaryIO) -> None:
    _save(picture, stream, "JPEG", quality=95, subsampling=0)


def write_webp(picture: Picture, stream: BinaryIO) -> None:
    _save(picture, stream, "WEBP", lossless=True, exact=True)


def write_bmp(picture: Picture, stream: BinaryIO) -> None:
    if picture.alpha is None:
        _save(picture, stream, "BMP")
    else:  # Pillow writes a header under which viewers ignore alpha
        per_metre = round(picture.resolution[0] / _INCH) if picture.resolution else None
        stream.write(imagecodecs.bmp_encode(picture.samples(), ppm=per_metre))
