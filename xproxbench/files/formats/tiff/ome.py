"""OME's XML, which describes an OME-TIFF."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ...axes import Axis
from ...limits import Limit
from ...picture import Picture, Record
from .imagej import Sizes

_TYPES = {"float32": "float", "float64": "double"} | {
    name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")
}
# They place the pixels, or group images that the result does not have.
_OF_STORAGE = ("TiffData", "BinData", "MetadataOnly")
_OF_SEVERAL = ("Image", "Plate", "Screen", "Dataset", "Project", "Folder")
_LONGEST_XML = 2**28


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(element: Element, *names: str) -> list[Element]:
    return [child for child in element if _name(child) in names]


class Image(NamedTuple):
    root: Element
    element: Element

    @property
    def pixels(self) -> Element:
        return _children(self.element, "Pixels")[0]

    def extent(self, letter: str) -> int:
        return int(self.pixels.get(f"Size{letter}", 1))

    @property
    def sizes(self) -> Sizes:
        """A unit that is left out is the micron, or the second."""
        get = self.pixels.get
        sizes: Sizes = {"T": (get("TimeIncrement"), get("TimeIncrementUnit", "s"))}
        return sizes | {
            k: (get(f"PhysicalSize{k}"), get(f"PhysicalSize{k}Unit", "µm")) for k in "ZYX"
        }

    @property
    def channel_names(self) -> tuple[str, ...]:
        names = tuple(one.get("Name", "") for one in _children(self.pixels, "Channel"))
        return names if any(names) else ()

    @property
    def record(self) -> Record:
        attributes = (key for one in _children(self.pixels, "Channel") for key in one.attrib)
        holds = "the rest of its OME record"
        holds += ", with the wavelengths" * any("Wavelength" in key for key in attributes)
        return Record("TIFF", holds, "OME", self, is_of_grid=True)


def images_of(xml: str | bytes | None) -> list[Image]:
    """Return those whose pixels lie in TIFF files."""
    if not xml:
        return []
    root = ElementTree.fromstring(xml)
    images = [Image(root, one) for one in _children(root, "Image") if _children(one, "Pixels")]
    return [image for image in images if _children(image.pixels, "TiffData")]


def check_planes(images: list[Image], limit: Limit) -> None:
    """tifffile lists every plane that the XML claims, before any limit on the series is known."""
    for image in images:
        planes = math.prod(map(image.extent, "ZCT"))
        if planes > 2**20:
            channels = image.extent("C")
            limit.check(planes // channels * image.extent("Y") * image.extent("X"), channels)
            Limit(bytes_per_value=lambda _: 64).check(planes, 1)


def companion_of(file: Path, xml: str | None) -> Path | None:
    """Return the file that describes this one, if its own XML only points there."""
    pointers = _children(ElementTree.fromstring(xml), "BinaryOnly") if xml else []
    return file.with_name(Path(pointers[0].get("MetadataFile") or "?").name) if pointers else None


def set_of(companion: Path) -> tuple[Path, str]:
    """Return the first of the files that it describes, and its XML."""
    root = ElementTree.parse(companion).getroot()
    if not (names := [name for one in root.iter() if (name := one.get("FileName"))]):
        raise ValueError("it is OME's XML, but names no TIFF file")
    return companion.with_name(Path(names[0]).name), ElementTree.tostring(root, "unicode")


def share_of(file: Path, companion: Path, pages: int) -> tuple[Image, dict[str, int]] | None:
    """Return the image of which the file is a part, and its pages' extents along Z, C and T."""
    if not companion.is_file():
        return None
    try:
        with tifffile.TiffFile(companion) as master:
            xml: Any = master.ome_metadata
    except tifffile.TiffFileError:
        xml = companion.read_bytes() if companion.stat().st_size < _LONGEST_XML else None
    for image in images_of(xml):
        order = image.pixels.get("DimensionOrder", "XYZCT")[:1:-1]
        places = dict(_places(image, order, file.name, pages))
        if sorted(places) == list(range(pages)):
            indices = np.array([places[page] for page in range(pages)])
            extents = np.ptp(indices, axis=0) + 1
            if np.array_equal(indices - indices.min(axis=0), list(np.ndindex(*extents))):
                return image, {k: int(n) for k, n in zip(order, extents, strict=True) if n > 1}
    return None


def _places(image: Image, order: str, name: str, pages: int) -> Iterator[tuple[int, Any]]:
    shape = [image.extent(letter) for letter in order]
    for data in _children(image.pixels, "TiffData"):
        if any(one.get("FileName") == name for one in _children(data, "UUID")):
            first = np.ravel_multi_index([int(data.get(f"First{k}", 0)) for k in order], shape)
            count = int(data.get("PlaneCount", 1 if "IFD" in data.attrib else pages))
            for k in range(min(count, pages)):
                yield int(data.get("IFD", 0)) + k, np.unravel_index(first + k, shape)


def continued(picture: Picture) -> bytes | None:
    """Return the source's XML for a file with this image alone, if OME has its dtype."""
    source: Image = picture.native("OME")
    kind = "bit" if picture.maximum == 1 else _TYPES.get(picture.pixels.dtype.name)
    if kind is None:
        return None
    root = ElementTree.fromstring(ElementTree.tostring(source.root))
    image = Image(root, root[list(source.root).index(source.element)])
    if len(_children(root, "Image")) > 1:
        for other in _children(root, *_OF_SEVERAL):
            if other is not image.element:
                root.remove(other)
    root.attrib.pop("UUID", None)
    pixels = image.pixels
    stored = _children(pixels, *_OF_STORAGE)
    place = list(pixels).index(stored[0])
    for old in stored:
        pixels.remove(old)
    channels = _children(pixels, "Channel")
    samples = int(channels[0].get("SamplesPerPixel", 1)) if channels else 1
    planes = math.prod(map(image.extent, "ZCT")) // samples
    pixels.insert(place, Element("TiffData", IFD="0", PlaneCount=str(planes)))
    for stale in ("BigEndian", *["SignificantBits"] * (pixels.get("Type") != kind)):
        pixels.attrib.pop(stale, None)
    pixels.set("Type", kind)
    # Readers look for a root that is named plainly.
    space = root.tag.rpartition("}")[0] + "}"
    for element in root.iter():
        if element.tag.startswith("{") and not element.tag.startswith(space):
            element.set("xmlns", element.tag[1:].partition("}")[0])
        element.tag = _name(element)
    if space != "}":
        root.set("xmlns", space[1:-1])
    return b'<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root)


def has_step(axis: Axis) -> bool:
    """Say whether OME has a place for its step."""
    return axis.kind in "tzyx" and bool(axis.step_in("s" if axis.kind == "t" else "µm"))


def described(picture: Picture, letters: str) -> bytes | None:
    """Return new XML, if OME has such axes, units and numbers."""
    facts: dict[str, Any] = {}
    for axis in picture.stored_axes:
        if has_step(axis):
            key = "TimeIncrement" if axis.kind == "t" else f"PhysicalSize{axis.kind.upper()}"
            facts |= {key: axis.step, f"{key}Unit": axis.unit}
        elif axis.step and axis.is_spatial:
            return None
    extents = dict(zip(letters, picture.stored_shape, strict=True))
    if not letters.replace("S", "").endswith("YX"):
        return None
    if len(picture.channel_names) == extents.get("C", 1):
        facts["Channel"] = {"Name": list(picture.channel_names)}
    samples, is_planar = extents.get("S", 1), "S" in letters[:-1]
    plane = extents["Y"], extents["X"]
    pages = math.prod(picture.stored_shape) // (samples * math.prod(plane))
    stored = pages, samples if is_planar else 1, 1, *plane, 1 if is_planar else samples
    dtype = np.dtype(bool) if picture.maximum == 1 else picture.pixels.dtype
    xml = tifffile.OmeXml(Creator="xproxbench")
    try:
        xml.addimage(dtype, picture.stored_shape, stored, axes=letters, **facts)
    except (tifffile.OmeXmlError, ValueError):
        return None
    return xml.tostring(declaration=True).encode()
