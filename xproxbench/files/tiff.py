"""TIFF: single pictures and stacks, those of ImageJ and OME among them."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from . import pillow
from .limits import Limit
from .picture import CHANNELS, Colour, Picture

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_COLOURS: dict[int, Colour] = {
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.PALETTE: "grey",
    PHOTOMETRIC.RGB: "RGB",
    PHOTOMETRIC.SEPARATED: "CMYK",
}
_PHOTOMETRICS = {"grey": "minisblack", "RGB": "rgb", "CMYK": "separated"}
_UNITS_IN_AN_INCH = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54, RESUNIT.MILLIMETER: 25.4}
# tifffile works these out from the array.
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_OME_FACTS = ("PhysicalSize", "TimeIncrement")


@contextmanager
def _failing_on_logged_damage() -> Iterator[None]:
    """tifffile logs a broken chain of pages, and returns those before the break."""

    def fail(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            damage.append(record.getMessage().rpartition("> ")[2])
        return False

    damage: list[str] = []
    logger = logging.getLogger("tifffile")
    logger.addFilter(fail)
    try:
        yield
    finally:
        logger.removeFilter(fail)
        if serious := [line for line in damage if "invalid data type" not in line]:
            raise ValueError(f"it is truncated or damaged ({serious[0]})")


def read(stream: BinaryIO, limit: Limit) -> Picture:
    with _failing_on_logged_damage(), tifffile.TiffFile(stream) as file:
        if not file.series:
            raise ValueError("it is truncated or holds no image")
        first = file.series[0]
        page = first.keyframe
        is_jpeg = page.photometric == PHOTOMETRIC.YCBCR and "JPEG" in str(page.compression.name)  # type: ignore[attr-defined]
        colour = "RGB" if is_jpeg else _COLOURS.get(page.photometric)
        if colour is None:
            stream.seek(0)
            return pillow.read(stream, limit, ("TIFF",))
        # Pages that were appended one at a time each count as a series.
        alike = all((s.shape, s.dtype) == (first.shape, first.dtype) for s in file.series)
        series = file.series if alike and first.kind != "ome" else [first]
        sizes = zip(first.axes, first.shape, strict=True)
        channels = math.prod(size for axis, size in sizes if axis in "CS")
        limit.check(len(series) * first.size // channels, channels, first.dtype)
        _check_complete(file, series)
        values, axes = first.asarray(), first.axes
        if len(series) > 1:
            values, axes = np.stack([values, *(s.asarray() for s in series[1:])]), "Q" + axes
        picture = _described(_picture(values, axes, page, colour, file.is_imagej), file, page)
        if len(series) < len(file.series):
            picture = picture.remarking(f"only the first of its {len(file.series)} images is read")
        return picture.upright(page.tags.valueof("Orientation"))


def _check_complete(file: tifffile.TiffFile, series: list[Any]) -> None:
    """tifffile would fill what is missing with zeros."""
    for page in (page for one in series for page in one.pages):
        if page is None:
            raise ValueError("some of its planes are missing, or lie in other files")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > file.filehandle.size:
            raise ValueError("it is truncated")


def _picture(values: np.ndarray, axes: str, page: Any, colour: Colour, is_imagej: bool) -> Picture:
    native: dict[str, Any] = {"axes": axes}
    if page.photometric == PHOTOMETRIC.PALETTE and not is_imagej:
        shift = 8 * (page.colormap.max() > 255)
        table = (page.colormap.T >> shift).astype(np.uint8)
        colours = table[values.astype(np.uint8) if values.dtype == bool else values]
        return Picture.of_samples(colours, remarks=("its palette becomes true colour",))
    if page.photometric == PHOTOMETRIC.PALETTE:  # ImageJ keeps intensities, and a look-up table
        native |= {"colormap": page.colormap, "photometric": "palette"}
    axis = next((axes.index(letter) for letter in "SC" if letter in axes), None)
    values = values.astype(np.uint8) if values.dtype == bool else values
    pixels = values[..., None] if axis is None else np.moveaxis(values, axis, -1)
    alpha, extras = None, tuple(page.extrasamples)
    if extras in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)):
        pixels, alpha = pixels[..., :-1], pixels[..., -1:]
    is_narrow = isinstance(page.bitspersample, int) and page.bitspersample < 8 * pixels.itemsize
    bits = page.bitspersample if is_narrow and pixels.dtype.kind == "u" else None
    picture = Picture(pixels, colour, alpha, bits, axis, native={"TIFF": native})
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        native["photometric"] = "miniswhite"
        picture = _inverted(picture)
    if extras == (EXTRASAMPLE.ASSOCALPHA,):
        picture = _with_straight_alpha(picture)
    return picture


def _inverted(picture: Picture) -> Picture:
    pixels = picture.pixels
    if pixels.dtype.kind == "i":
        return replace(picture, pixels=~pixels)
    return replace(picture, pixels=(picture.white or 1) - pixels)


def _with_straight_alpha(picture: Picture) -> Picture:
    assert picture.alpha is not None
    opacity = picture.alpha / np.float32(picture.white or 1)
    return picture.remarking(
        "its colours are no longer premultiplied by alpha",
        pixels=picture.quantised(picture.pixels / np.where(opacity > 0, opacity, 1)),
    )


def _described(picture: Picture, file: tifffile.TiffFile, page: Any) -> Picture:
    """Add the profile, the resolution, and what ImageJ or OME say of the stack."""
    native, (across, down) = dict(picture.native.get("TIFF", {})), page.resolution
    scale = _UNITS_IN_AN_INCH.get(page.resolutionunit)
    is_stated = across > 0 and down > 0 and (across, down) != (1, 1)
    resolution = (across * (scale or 1), down * (scale or 1)) if is_stated else None
    spacing: Any = None
    if facts := file.imagej_metadata:
        native["imagej"] = {k: v for k, v in facts.items() if k not in _IMAGEJ_LAYOUT}
        spacing = facts.get("spacing"), 1 / (down or 1), 1 / (across or 1)
    elif file.ome_metadata:
        images = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        facts = (images[0] if isinstance(images, list) else images)["Pixels"]
        native["ome"] = {k: v for k, v in facts.items() if k.startswith(_OME_FACTS)}
        listed = facts.get("Channel", [])
        names = [one.get("Name") for one in (listed if isinstance(listed, list) else [listed])]
        if names and None not in names:
            native["ome"]["Channel"] = {"Name": list(map(str, names))}
        if len({facts.get(f"PhysicalSize{axis}Unit") for axis in "ZYX"}) == 1:
            spacing = tuple(facts.get(f"PhysicalSize{axis}") for axis in "ZYX")
    is_known = spacing and all(isinstance(step, int | float) and step > 0 for step in spacing)
    return replace(
        picture,
        profile=page.iccprofile,
        resolution=resolution,
        per_inch=bool(scale),
        spacing=spacing if is_known and "Z" in native.get("axes", "") else None,
        native={"TIFF": native},
    )


def write(picture: Picture, stream: BinaryIO) -> None:
    native = picture.native.get("TIFF", {})
    photometric = native.get("photometric", _PHOTOMETRICS[picture.colour])
    if photometric == "palette" and picture.pixels.dtype != np.uint8:
        photometric = "minisblack"
    if photometric == "miniswhite":
        picture = _inverted(picture)
    axes = native.get("axes")
    if axes is None:
        picture = replace(picture, channel_axis=None)
    samples = picture.samples()
    axes = axes or "Q" * (len(picture.shape) - 2) + "YX" + "S" * (samples.ndim > len(picture.shape))
    options: dict[str, Any] = {"metadata": {"axes": axes}, "compression": "zlib"}
    if "S" in axes:
        spare = picture.pixels.shape[-1] - CHANNELS[picture.colour]
        extras = ["unspecified"] * spare + ["unassalpha"] * (picture.alpha is not None)
        planes = "contig" if axes.endswith("S") else "separate"
        options |= {"planarconfig": planes, "extrasamples": extras or None}
    if "imagej" in native and samples.dtype.char in "BHhf":
        # ImageJ reads a stack as one run of bytes.
        options |= {"imagej": True, "compression": None}
        options["metadata"] |= native["imagej"]
    elif "ome" in native:
        options["ome"] = True
        options["metadata"] |= native["ome"]
    if picture.bits == 1:
        samples = samples > 0
    elif picture.bits:
        options |= {"bitspersample": picture.bits, "compression": None}
    if picture.resolution:
        unit = "inch" if picture.per_inch else "none"
        options |= {"resolution": picture.resolution, "resolutionunit": unit}
    colormap = native["colormap"] if photometric == "palette" else None
    tifffile.imwrite(
        stream,
        samples,
        photometric=photometric,
        colormap=colormap,
        iccprofile=picture.profile,
        **options,
    )
