"""Make a store. It is a bare array, unless the source was OME or the name asks for that."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import are_bare, as_attributes
from ...picture import Picture
from .. import conventions
from . import ome, pyramid
from .nodes import library, open_array
from .reading import DIMENSIONS, Storage

_OME_ORDER = "tpqczyx"
_OME_CHUNK = 1024


def write(picture: Picture, place: Path, is_ome: bool = False) -> list[str]:
    picture = in_order(picture, is_ome)
    levels = create(picture, place, is_ome)
    open_array(levels[0], "r+")[...] = picture.values()
    for step, regions in pyramid.steps(levels, picture.scaling):
        for region in regions:
            step(region)
    return remarks_on(picture)


def remarks_on(picture: Picture) -> list[str]:
    is_deep = (native := picture.native("pyramid")) and len(native.levels) > 1
    return [f"its {len(native.levels)} levels are rebuilt, by means of blocks"] if is_deep else []


def _is_new_ome(picture: Picture, is_ome: bool) -> bool:
    return (is_ome or picture.native("is OME", False)) and not picture.native("pyramid")


def order_for(picture: Picture, is_ome: bool) -> list[int]:
    """Return the order in which the result has the picture's stored axes."""
    axes = picture.stored_axes
    if not _is_new_ome(picture, is_ome):
        return list(range(len(axes)))
    return sorted(range(len(axes)), key=lambda k: _OME_ORDER.index(axes[k].kind))


def in_order(picture: Picture, is_ome: bool) -> Picture:
    return picture.stored_in(order_for(picture, is_ome))


def create(
    picture: Picture, place: Path, is_ome: bool, chunks: tuple[int, ...] | None = None
) -> list[Path]:
    """Make empty arrays for a picture that is `in_order`. Return their places, the finest first."""
    axes, shape = picture.stored_axes, picture.stored_shape
    storage = picture.native("storage", Storage(3, 0, None, ()))
    attributes, names = dict(picture.native("attributes", {})), storage.names
    for key in conventions.stale(picture):
        attributes.pop(key, None)
    dtype = np.dtype(bool) if picture.maximum == 1 else picture.pixels.dtype
    if native := picture.native("pyramid"):
        group, levels = native
        # A trial has only a corner of the image.
        levels = [(path, tuple(map(min, own, shape))) for path, own in levels]
    elif _is_new_ome(picture, is_ome):
        (group, levels), names = ome.described(picture, storage.version), ome.names_of(axes)
        storage = storage._replace(chunks=(*[1] * (len(shape) - 2), _OME_CHUNK, _OME_CHUNK))
    else:
        group, levels = None, [("", shape)]
        if not (names or are_bare(axes)):
            names = [None if axis.is_guessed and axis.kind != "c" else axis.label for axis in axes]
        attributes |= as_attributes(axes)
        attributes |= {"channel_names": picture.channel_names} if picture.channel_names else {}
    options: dict[str, Any] = {"zarr_format": storage.version, "dtype": dtype}
    if group is not None:
        library().create_group(place, zarr_format=storage.version, attributes=group)
    for other in picture.native("rest", ()):
        (shutil.copytree if other.is_dir() else shutil.copy)(other, place / other.name)
    if storage.version == 3:
        options["dimension_names"] = names
    else:
        attributes |= {DIMENSIONS: [name or "" for name in names]} if names else {}
        separator = _separator(group)
        options["chunk_key_encoding"] = {"name": "v2", "separator": separator}
        # Not all readers of version 2 know Zstandard alone.
        options["compressors"] = {"id": "blosc", "cname": "zstd", "clevel": 3, "shuffle": 1}
    is_fill_kept = storage.fill_value is None or np.asarray(storage.fill_value).dtype == dtype
    if is_fill_kept or dtype.kind == "f":  # xarray would take the default of zero for a blank
        options["fill_value"] = storage.fill_value if is_fill_kept else np.nan
    sides = chunks or storage.chunks
    for path, own in levels:
        own_chunks = tuple(map(min, sides, own)) if sides else "auto"
        library().create_array(
            place, name=path or None, shape=own, chunks=own_chunks, attributes=attributes, **options
        )
    return [place / path for path, _ in levels]


def _separator(group: dict[str, Any] | None) -> str:
    """OME-Zarr nests its chunks in folders, from version 0.2."""
    return "/" if group and group["multiscales"][0].get("version") != "0.1" else "."
