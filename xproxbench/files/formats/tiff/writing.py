"""Write a TIFF: with the record that it came with, else as OME if it has sizes, else plainly."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import RESUNIT

from ...axes import are_bare, as_attributes, outermost_first, sizes_in_words
from ...codecs import codecs
from ...picture import CHANNELS, LEFT_OUT, SAMPLES, Picture
from . import colours, imagej, ome
from .description import AXIS_NAMES, CHANNEL_NAMES
from .letters import letter_of
from .reading import UNITS_IN_AN_INCH
from .tags import texts_for

_PHOTOMETRICS = {"grey": "minisblack", "RGB": "rgb", "CMYK": "separated"}
# Beyond this, the result might not fit TIFF's offsets of 32 bits.
_LARGEST_CLASSIC = 2**32 - 2**28


def write(picture: Picture, stream: BinaryIO, is_ome: bool = False) -> list[str]:
    remarks: list[str] = []
    is_from_tiff = picture.native("resolution unit") is not None
    photometric = _PHOTOMETRICS[picture.colour]
    if picture.native("miniswhite"):
        picture, photometric = colours.inverted(picture), "miniswhite"
    is_packed = (
        picture.bits not in (1, 8 * picture.pixels.itemsize) and picture.bits and is_from_tiff
    )
    if picture.maximum not in (None, 1) and not is_packed:  # few programs read other depths
        remarks.append(f"TIFF keeps its values, but not that white is {picture.maximum}")
    if not (picture.native("ImageJ") or picture.native("OME")):
        picture = _in_tiffs_order(picture, is_from_tiff)
    letters = "".join(map(letter_of, picture.stored_axes))
    samples, options = _described(picture, letters, is_ome, remarks)
    if picture.axes[-1].name == "S" and "S" in letters and "imagej" not in options:
        spare = picture.pixels.shape[-1] - CHANNELS[picture.colour]
        extras = ["unspecified"] * spare + ["unassalpha"] * (picture.alpha is not None)
        planes = "contig" if letters.endswith("S") else "separate"
        options |= {"planarconfig": planes, "extrasamples": extras or None}
    if is_packed:
        codecs(f"a TIFF of {picture.bits} bits")  # tifffile packs the bits with it
        options |= {"bitspersample": picture.bits, "compression": None}
    if (table := picture.native("colormap")) is not None:
        is_whole = table.shape[-1] - 1 == picture.white and "S" not in letters
        if is_whole or "imagej" in options:
            photometric = "palette" if is_whole else photometric
            options["colormap"] = table
        else:
            remarks.append(f"{LEFT_OUT}its look-up table")
    options = {"compression": "zlib"} | _resolution(picture) | options
    tifffile.imwrite(
        stream,
        samples,
        photometric=photometric,
        iccprofile=picture.profile,
        bigtiff=samples.nbytes > _LARGEST_CLASSIC and "imagej" not in options,
        extratags=[*picture.native("GeoTIFF", []), *texts_for(picture)],
        **options,
    )
    return remarks


def _in_tiffs_order(picture: Picture, is_from_tiff: bool) -> Picture:
    """Each page is a plane of y and x, with any colours in it."""
    *others, channels = picture.axes
    are_samples = channels.is_guessed or picture.colour != "grey" or picture.alpha is not None
    if are_samples and not is_from_tiff:
        picture = replace(picture, axes=(*others, SAMPLES), channel_axis=None)
    axes = picture.stored_axes
    planes = [k for k, axis in enumerate(axes) if (axis.kind, axis.name) != ("c", "S")]
    samples = [k for k in range(len(axes)) if k not in planes]
    is_whole = all(k in (len(axes) - 1, len(axes) - 3) for k in samples)
    if is_whole and "".join(axes[k].kind for k in planes[-2:]) == "yx":
        return picture
    return picture.stored_in([k for k in outermost_first(axes) if k in planes] + samples)


def _described(
    picture: Picture, letters: str, is_ome: bool, remarks: list[str]
) -> tuple[np.ndarray, dict[str, Any]]:
    axes, xml = picture.stored_axes, None
    if picture.native("ImageJ"):
        if not is_ome and (found := imagej.arguments(picture)):
            return found
        remarks.append(f"{LEFT_OUT}the rest of its ImageJ record")
    if picture.native("OME") and not (xml := ome.continued(picture)):
        remarks.append(f"{LEFT_OUT}the rest of its OME record")
    wants_ome = picture.channel_names or any(axis.step for axis in axes)
    if xml is None and (is_ome or (wants_ome and not picture.native("JSON"))):
        xml = ome.described(picture, "".join(letter_of(replace(a, is_guessed=False)) for a in axes))
        if xml is None:
            remarks.append("OME cannot describe it, so its axes are in tifffile's JSON alone")
        elif left := list(_beyond_ome(picture)):
            remarks.append(f"{LEFT_OUT}{'; '.join(left)}")
    if xml:
        return picture.values(), {"description": xml, "metadata": None}
    facts = picture.native("JSON", {}) | {"axes": letters} | as_attributes(axes)
    if any(axis.kind == "q" and not axis.is_guessed for axis in axes) and not are_bare(axes):
        facts[AXIS_NAMES] = ["" if axis.is_guessed else axis.label for axis in axes]
    if picture.channel_names:
        facts[CHANNEL_NAMES] = picture.channel_names
    text = picture.native("text", "").encode()
    return picture.values(), {"metadata": facts, "description": text or None}


def _beyond_ome(picture: Picture) -> Iterator[str]:
    axes = picture.stored_axes
    if picture.affine is None and any(axis.origin for axis in axes):
        yield "its origin"
    if steps := sizes_in_words([axis for axis in axes if not ome.has_step(axis)]):
        yield f"the step of {steps}"
    if picture.native("JSON") or picture.native("text"):
        yield "its description"


def _resolution(picture: Picture) -> dict[str, Any]:
    """ImageJ's pixel size is in these tags, so their unit must stay as it was."""
    if picture.resolution:
        unit = picture.native("resolution unit", RESUNIT.INCH) if picture.per_inch else RESUNIT.NONE
        counts = tuple(count / UNITS_IN_AN_INCH.get(unit, 1) for count in picture.resolution)
        return {"resolution": counts, "resolutionunit": unit}
    steps = [picture.axis(kind).step_in("cm") or 0.0 for kind in "xy"]
    if picture.native("ImageJ") or not all(2**-31 < step < 2**31 for step in steps):
        return {}
    return {"resolution": tuple(1 / step for step in steps), "resolutionunit": RESUNIT.CENTIMETER}
