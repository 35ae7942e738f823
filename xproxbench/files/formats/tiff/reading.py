"""Find a TIFF's image, and read it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, RESUNIT

from ...axes import Axis
from ...codecs import naming_the_install
from ...errors import CAMERA_RAW, Refused
from ...limits import Limit, check_chunk
from ...picture import SAMPLES, Picture, Record, lost
from ...request import Request
from ..packing import start_of
from . import colours, imagej, ome, tags
from .description import Description, described

UNITS_IN_AN_INCH = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54, RESUNIT.MILLIMETER: 25.4}
_DNG_VERSION, _RAW = 50706, (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# tifffile's own decoders go wrong on a fax's runs of length zero.
_FOR_LIBTIFF = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)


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
    except Refused:
        damage.clear()
        raise
    finally:
        logger.removeFilter(fail)
        if serious := [line for line in damage if "invalid data type" not in line]:
            raise ValueError(f"it is truncated or damaged ({serious[0]})")


def _opened(file: Path) -> Any:
    """A companion's XML stands for its whole set."""
    if start_of(file, 2) in (b"II", b"MM"):
        return tifffile.TiffFile(file)
    first, xml = ome.set_of(file)
    return tifffile.TiffFile(first, omexml=xml)


def read(file: Path, request: Request) -> Picture:
    with _failing_on_logged_damage(), _opened(file) as tiff:
        if not tiff.pages:
            raise ValueError("it is truncated or holds no image")
        _check_not_raw(tiff.pages.first)
        ome.check_planes(images := ome.images_of(tiff.ome_metadata), request.limit)
        series = _chosen(tiff, request)
        page = series[0].keyframe
        if page.compression == COMPRESSION.OJPEG or not colours.colour_of(page):
            from .. import pillow  # few files need it

            # Each library reads some old-style JPEGs that the other cannot.
            with suppress(*[OSError] * bool(colours.colour_of(page))):
                return pillow.read(file, "TIFF", request.limit).recording(*tags.records_of(page))
        told = described(file, tiff, series[0], images)
        if len(series) > 1:
            shape, axes = (len(series), *told.shape), (Axis(), *told.axes)
            told = told._replace(shape=shape, letters="Q" + told.letters, axes=axes)
        picture = _picture(file, tiff, series, told, replace(request, channel_axis="auto"))
        left = ["its other images"] * (len(series) < len(tiff.series))
        left += ["its pyramid"] * (len(series[0].levels) > 1)
        picture = _with_details(picture, page, tiff.imagej_metadata).recording(*map(lost, left))
        if series[0].is_multifile:
            picture = picture.remarking("its planes come from all the files of its set")
        is_turned = page.compression in _FOR_LIBTIFF  # by Pillow
        return picture if is_turned else _upright(picture, page.tags.valueof("Orientation"))


def _check_not_raw(first: Any) -> None:
    """Its first page is often a preview."""
    pages = [first, *(first.pages or ())]
    if any(_DNG_VERSION in page.tags or page.photometric in _RAW for page in pages):
        raise Refused(CAMERA_RAW)


def _chosen(tiff: Any, request: Request) -> list[Any]:
    if not (every := tiff.series):
        raise ValueError("it is truncated or holds no image")
    first, names = every[0], [one.name for one in every]
    # Pages that were appended one at a time each count as a series.
    are_alike = all((one.shape, one.dtype) == (first.shape, first.dtype) for one in every)
    if are_alike and first.kind != "ome" and not request.array:
        return list(every)
    is_named = request.array and request.array in names
    number = str(names.index(request.array)) if is_named else request.array
    whole = [one for one in every if request.array or not one.keyframe.is_reduced] or every[:1]
    shapes = {str(every.index(one)): one.shape for one in whole}
    return [every[int(replace(request, array=number).chosen(shapes, "image"))]]


def _picture(
    file: Path, tiff: Any, series: list[Any], told: Description, request: Request
) -> Picture:
    page, dtype = series[0].keyframe, series[0].dtype
    shape, stated = told.shape, told.axes
    is_indexed = colours.is_indexed(
        page, is_scientific=tiff.is_imagej or tiff.is_ome or tiff.is_lsm
    )
    if is_indexed:
        kept = [k for k, letter in enumerate(told.letters) if letter != "S"]
        shape = (*(shape[k] for k in kept), 3 + ("S" in told.letters))
        stated = (*(stated[k] for k in kept), SAMPLES)
    axes = request.admitted(shape, dtype, stated)
    if page.is_tiled:
        check_chunk(page.chunks, dtype)
    _check_complete(series)
    if page.compression in _FOR_LIBTIFF:
        values = _by_libtiff(file, series, request.limit)
        values = values.reshape(*told.shape[:-2], *values.shape[-2:])
    else:
        with naming_the_install("the compression or packing of this TIFF"):
            parts = [one.asarray() for one in series]
        values = (np.stack(parts) if len(parts) > 1 else parts[0]).reshape(told.shape)
    records = told.records
    has_samples = "S" in told.letters and axes[told.letters.index("S")].kind == "c"
    if "S" in told.letters and not has_samples and not is_indexed:  # --axes has made them planes
        records = [replace(one, format=None) if one.is_of_grid else one for one in records]
    picture = Picture.of_array(
        colours.true_colours(values, told.letters, page) if is_indexed else values,
        axes,
        colour="RGB" if is_indexed else (has_samples and colours.colour_of(page)) or "grey",
        channel_names=told.channel_names,
        records=(*records, *tags.records_of(page)),
        remarks=(*told.remarks, *["its palette becomes true colour"] * is_indexed),
    )
    if is_indexed:
        return picture.with_alpha() if shape[-1] == 4 else picture
    if has_samples and series[0].kind == "shaped" and "axes" not in tiff.shaped_metadata[0]:
        # Unless it is told otherwise, tifffile takes three or four planes or columns for colours.
        picture = replace(picture, axes=(*picture.axes[:-1], replace(SAMPLES, is_guessed=True)))
    return colours.interpreted(picture, page)


def _check_complete(series: list[Any]) -> None:
    """tifffile would fill what is missing with zeros."""
    for page in (page for one in series for page in one.pages):
        if page is None or page.offset == 0:
            raise ValueError("some of its planes are missing, or lie in other files")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise ValueError("it is truncated")


def _by_libtiff(file: Path, series: list[Any], limit: Limit) -> np.ndarray:
    from .. import pillow

    planes = []
    with pillow.opened(file, "TIFF", limit) as image:
        for page in (page for one in series for page in one.pages):
            image.seek(page.index)
            planes.append(np.asarray(image.convert("L")) > 0)
    is_inverted = series[0].keyframe.photometric == PHOTOMETRIC.MINISWHITE
    return np.asarray(np.stack(planes) ^ is_inverted)  # as the file has them


def _with_details(picture: Picture, page: Any, facts: Any) -> Picture:
    (across, down), scale = page.resolution, UNITS_IN_AN_INCH.get(page.resolutionunit)
    is_stated = across > 0 and down > 0 and (across, down) != (1, 1)
    scaling = tags.scaling_of(page, picture.pixels.dtype, imagej.calibration_of(facts or {}))
    if scaling and picture.native("miniswhite"):
        raise Refused(
            "stores white as zero and also has a scaling or a no-data value; save it with black "
            "as zero"
        )
    return replace(
        picture,
        profile=page.iccprofile,
        resolution=(across * (scale or 1), down * (scale or 1)) if is_stated else None,
        per_inch=bool(scale),
        scaling=scaling,
    ).recording(Record("TIFF", None, "resolution unit", page.resolutionunit, is_of_values=False))


def _upright(picture: Picture, orientation: Any) -> Picture:
    turned = picture.upright(orientation)
    if turned is picture:
        return picture
    # These describe the planes as they lay.
    stale = ("OME", "GeoTIFF")
    records = (replace(one, format=None) if one.name in stale else one for one in turned.records)
    return replace(turned, records=tuple(records))
