"""Find the image in a store."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...axes import Axes, Axis, with_attributes
from ...limits import check_chunk
from ...picture import Picture, Record, lost
from ...registry import is_zarr
from ...request import Request, listed
from .. import conventions
from . import ome
from .nodes import Node, open_array

#: Where xarray keeps the axes' names in version 2.
DIMENSIONS = "_ARRAY_DIMENSIONS"
SIZES = ("voxel_size", "units", "offset")


class Storage(NamedTuple):
    version: int
    fill_value: Any
    names: tuple[str | None, ...] | None
    chunks: tuple[int, ...]


class Pyramid(NamedTuple):
    attributes: dict[str, Any]
    levels: list[ome.Level]


def holds_one_image(place: Path) -> bool:
    """Say whether it is an array or a pyramid, and not a group that may hold much else."""
    try:
        node = Node.at(place)
        is_image = node.shape is not None or bool(node.levels)
        return is_zarr(place) and is_image and not _beside_the_levels(node)
    except (ValueError, LookupError, TypeError):
        return False


def _beside_the_levels(image: Node) -> list[Path]:
    own = {*(Path(level).parts[0] for level in image.levels), "zarr.json"}
    others = sorted(image.place.glob("[!.]*")) if image.levels else []
    return [place for place in others if place.name not in own]


def read(file: Path, request: Request) -> Picture:
    hollow, place = described(file, request)
    picture = request.picture(open_array(place)[...], hollow.stored_axes)
    return replace(hollow, pixels=picture.pixels, alpha=picture.alpha)


def described(file: Path, request: Request) -> tuple[Picture, Path]:
    """Return a picture whose pixels take no memory, and the place of the array that has them."""
    image, records, remarks = _chosen(Node.at(file), request)
    node, array = image.finest, open_array(image.finest.place)
    names = getattr(array.metadata, "dimension_names", None) or node.attributes.get(DIMENSIONS)
    names = names if names and len(names) == array.ndim else None
    whole, level = (image, 0) if image.levels else _pyramid_around(node)
    stated = ome.axes_of(whole, level) if whole else _own_axes(node, names)
    axes = request.admitted(array.shape, array.dtype, stated)
    check_chunk(array.chunks, array.dtype)
    if whole and not image.levels:  # the result is a bare array too, and must name its own axes
        names = names or tuple(axis.label for axis in axes)
    storage = Storage(node.version, array.fill_value, names, array.chunks)
    records.append(Record("Zarr", None, "storage", storage))
    has_sizes = any(axis.step for axis in stated)
    attributes = {k: v for k, v in node.attributes.items() if not (has_sizes and k in SIZES)}
    holds = (
        "its attributes"
        if attributes.keys() - {DIMENSIONS, "channel_names", *conventions.PACKING}
        else None
    )
    records.append(Record("Zarr", holds, "attributes", attributes))
    if image.levels:
        records += _records_of_a_pyramid(image)
    # xarray has the fill value of version 2 for a blank. Zero is only Zarr's default.
    fill = node.version == 2 and DIMENSIONS in node.attributes and not whole and array.fill_value
    is_boolean = array.dtype == bool
    picture = request.picture(
        np.broadcast_to(np.zeros((), "u1" if is_boolean else array.dtype.type), array.shape),
        axes,
        maximum=1 if is_boolean else None,
        channel_names=ome.channel_names(whole) if whole else _names(attributes),
        records=tuple(records),
        remarks=tuple(remarks),
    )
    return conventions.declared_by(attributes, picture, "Zarr", fill or None), node.place


def _names(attributes: dict[str, Any]) -> tuple[str, ...]:
    names = attributes.get("channel_names")
    return tuple(map(str, names)) if isinstance(names, list) else ()


def _chosen(root: Node, request: Request) -> tuple[Node, list[Record], list[str]]:
    if request.array and is_zarr(inner := root.place / request.array.strip("/")):
        return _chosen(Node.at(inner), replace(request, array=None))
    images = {one.place.relative_to(root.place).as_posix(): one for one in root.images()}
    if list(images) == ["."] and (root.shape is not None or not request.array):
        return root, [], []
    if root.levels:
        images = {level: Node.at(root.place / level) for level in root.levels}
    name = request.chosen({name: one.finest.shape or () for name, one in images.items()})
    top = Path(name).parts[0]
    others = [child.place.name for child in root.children() if child.place.name != top]
    left = [f"the rest of the store ({listed(others, 5)})"] * bool(others)
    left += ["the group's attributes"] * bool(
        root.ome.keys() - {"bioformats2raw.layout", "version"}
    )
    return images[name], list(map(lost, left)), [f"its image is {name}"]


def _pyramid_around(array: Node) -> tuple[Node | None, int]:
    place = array.place.resolve()
    for folder in place.parents[:2]:
        path = place.relative_to(folder).as_posix()
        if is_zarr(folder) and path in (image := Node.at(folder)).levels:
            return image, image.levels.index(path)
    return None, 0


def _own_axes(array: Node, names: Any) -> Axes:
    count = len(array.shape or ())
    names = names or array.attributes.get("axis_names") or ()
    axes = tuple(map(Axis.named, names if len(names) == count else [None] * count))
    return with_attributes(axes, array.attributes)


def _records_of_a_pyramid(image: Node) -> list[Record]:
    levels = [(path, Node.at(image.place / path).shape or ()) for path in image.levels]
    if missing := [path for path, shape in levels if len(shape) != len(levels[0][1])]:
        raise ValueError(f"level {missing[0]} of its pyramid is missing or damaged")
    pyramid = Pyramid(ome.rebuilt(image, levels), levels)
    holds = "the rest of its OME-Zarr record" + ", and its pyramid" * (len(levels) > 1)
    records = [Record("Zarr", holds, "pyramid", pyramid, is_of_grid=True)]
    records.append(Record("Zarr", None, "is OME", True, is_of_values=False))
    if others := _beside_the_levels(image):
        holds = f"the rest of the store ({listed((place.name for place in others), 5)})"
        records.append(Record("Zarr", holds, "rest", others, True, needed_in="Zarr"))
    if len(image.ome["multiscales"]) > 1:
        records.append(lost("its other pyramids"))
    return records
