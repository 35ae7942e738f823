"""HDF5. Axes are named by dimension labels or scales, or as ilastik and NeXus name them."""

import json
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from ..axes import Axes, Axis, are_bare, as_attributes, completed, outermost_first, with_attributes
from ..errors import Refused
from ..limits import check_chunk
from ..picture import Picture, Record
from ..request import Request
from . import conventions
from .containers import DEFAULT_NAME, Origin, from_container
from .conventions import PACKING

_LONGEST_SCALE = 2**20
_GEOMETRY = {"element_size_um", "voxel_size", "offset", "_Netcdf4Coordinates", "_Netcdf4Dimid"}
# They link a dataset with its dimension scales, and so cannot be copied.
_LINKS = {"DIMENSION_LIST", "REFERENCE_LIST"}
_NAMES = {"DIMENSION_LABELS", "axistags", "axes", "channel_names"}
# Each has rules of its own for its values or its extent.
_CONVENTIONS = {
    "minc-2.0": "MINC, which is not read; mnc2nii converts it",
    "DataSet/ResolutionLevel 0": "Imaris, which is not read; export it as OME-TIFF",
}

with suppress(ImportError):  # it registers further compressions
    import hdf5plugin  # noqa: F401


def read(file: Path, request: Request) -> Picture:
    with h5py.File(file, "r") as root:
        for mark, convention in _CONVENTIONS.items():
            if mark in root:
                raise Refused(f"is {convention}")
        datasets: dict[Any, Any] = {}
        for name, item in _links(root, {root.id}):
            if item is None and not request.array:
                raise Refused(f"links {name} to a file that is missing; name an array to use that")
            datasets.setdefault(item, name)
        datasets = {name: item for item, name in datasets.items() if item is not None}
        if request.array and isinstance(linked := root.get(request.array), h5py.Dataset):
            datasets = {name: one for name, one in datasets.items() if one != linked}
            datasets[request.array] = linked
        shapes = {name: one.shape or () for name, one in datasets.items()}
        numeric = {name: shapes[name] for name in shapes if datasets[name].dtype.kind not in "SO"}
        data = datasets[name := request.chosen(numeric)]
        axes = request.admitted(data.shape or (), data.dtype, _axes_of(data))
        check_chunk(data.chunks, data.dtype)
        _check_available(data)
        picture = request.picture(
            data[...],
            axes,
            channel_names=tuple(_words(data.attrs.get("channel_names"))),
            records=(Record("HDF5", None, "same grid", True, is_of_grid=True),),
        )
        # netCDF fills what was never written, whether it says so or not.
        fill = "_NCProperties" in root.attrs and data.dtype.itemsize > 1 and data.fillvalue
        picture = conventions.declared_by(data.attrs, picture, "HDF5", fill or None)
        has_more = (set(data.attrs) | set(root.attrs)) - _GEOMETRY - _LINKS - _NAMES - {"units"}
        # Writing through a link would change the file at its other end.
        can_copy, rest = data.file == root, file.stat().st_size - data.id.get_storage_size()
    picture = from_container(picture, request, "HDF5", Origin(file, name), shapes, rest, can_copy)
    copy = picture.records[-1]
    attributes = Record(copy.format, "its attributes", is_of_grid=copy.is_of_grid)
    return picture.recording(attributes) if has_more - PACKING else picture


def _links(group: Any, seen: set[Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each name with its dataset, or None if that is missing. Groups may form a circle."""
    for name in group:
        if not isinstance(item := group.get(name), h5py.Group):
            yield from [(f"{path}{name}", item)] * (not isinstance(item, h5py.Datatype))
        elif item.id not in seen:
            seen.add(item.id)
            yield from _links(item, seen, f"{path}{name}/")


def _check_available(data: Any) -> None:
    """HDF5 would fill what is missing, and its own error does not name a missing filter."""
    folder = Path(data.file.filename).parent
    for source in data.virtual_sources() if data.is_virtual else ():
        if source.file_name != "." and not (folder / source.file_name).exists():
            raise ValueError(f"part of it lies in {source.file_name}, which is missing")
    pipeline = data.id.get_create_plist()
    for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise ValueError(f"it is compressed by filter {code}; pip install hdf5plugin")


def _words(value: Any) -> list[str]:
    items = [] if value is None else np.ravel(value).tolist()
    return [one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in items]


def _names_of(data: Any) -> Iterator[list[str]]:
    yield [one.label for one in data.dims]
    with suppress(KeyError, ValueError, TypeError):
        yield [one["key"] for one in json.loads(data.attrs["axistags"])["axes"]]
    for holder in (data, data.parent):
        words = _words(holder.attrs.get("axes"))
        if len(words) == 1:
            words = words[0].replace(":", ",").split(",")
        yield list(words[0]) if len(words) == 1 and data.ndim > 1 else words
    yield [one[0].name.rpartition("/")[2] if len(one) else "" for one in data.dims]


def _axes_of(data: Any) -> Axes:
    if not data.shape:
        return ()
    fitting = (names for names in _names_of(data) if len(names) == data.ndim and any(names))
    axes = [Axis.named(name.strip(".")) for name in next(fitting, [""] * data.ndim)]
    for k, dimension in enumerate(data.dims):
        scale = dimension[0] if len(dimension) else data.parent.get(axes[k].name or ".")
        is_numeric = isinstance(scale, h5py.Dataset) and scale.dtype.kind in "iuf"
        if is_numeric and scale.shape == (data.shape[k],) and 1 < len(scale) <= _LONGEST_SCALE:
            places = scale[...].astype(np.float64)
            step = (places[-1] - places[0]) / (len(places) - 1)
            if np.allclose(np.diff(places), step, rtol=1e-2, atol=0):
                unit = "".join(_words(scale.attrs.get("units")))
                axes[k] = axes[k].sized(step, unit, places[0] if step > 0 else None)
    return _with_fijis_sizes(with_attributes(tuple(axes), data.attrs), data)


def _with_fijis_sizes(axes: Axes, data: Any) -> Axes:
    """`element_size_um` is for z, y and x. Fiji puts any channels after them."""
    steps = np.ravel(data.attrs.get("element_size_um", []))
    if not steps.size or any(axis.step for axis in axes):
        return axes
    settled = completed(data.shape, axes)
    space = [k for k in outermost_first(settled) if settled[k].is_spatial]
    sizes = dict(zip(space[::-1], steps[::-1], strict=False))
    return tuple(a.sized(sizes[k], "µm") if k in sizes else a for k, a in enumerate(axes))


def write(picture: Picture, stream: BinaryIO) -> None:
    origin, values = picture.native("origin"), np.ascontiguousarray(picture.values())
    if origin:
        with origin.file.open("rb") as source:
            shutil.copyfileobj(source, stream)
        stream.seek(0)
    with h5py.File(stream, "r+" if origin else "w") as root:
        if origin is None:
            _describe(data := root.create_dataset(DEFAULT_NAME, data=values), picture)
        else:
            data = _overwritten(root, origin.name, values, picture)
        for key in conventions.stale(picture) & set(data.attrs):
            del data.attrs[key]
        if picture.scaling:
            fills = {"_FillValue": picture.scaling.blanks[0]} if picture.scaling.blanks else {}
            wanted = (fills if origin is None else {}) | picture.native("packing", {})
            data.attrs.update({key: wanted[key] for key in wanted.keys() - set(data.attrs)})


def _overwritten(root: Any, name: str, values: np.ndarray, picture: Picture) -> Any:
    old, is_same_grid = root[name], picture.native("same grid")
    is_same = old.shape == values.shape and old.dtype.newbyteorder("=") == values.dtype
    if is_same and not (old.is_virtual or old.external):  # those lie in other files
        old[...] = values
        return old
    stale = _LINKS if is_same_grid else _LINKS | _GEOMETRY
    attributes = {key: old.attrs[key] for key in old.attrs if key not in stale}
    scales = [(k, scale) for k, one in enumerate(old.dims) for scale in one.values()]
    for k, scale in scales:
        old.dims[k].detach_scale(scale)
    names = [one for one, item in _links(root, {root.id}) if item == old]
    names = [one for one in names if isinstance(root.get(one, getlink=True), h5py.HardLink)]
    fill = old.fillvalue if picture.scaling else None
    new = root.create_dataset(None, data=values, fillvalue=fill)
    for one in names:
        del root[one]
        root[one] = new
    if not is_same_grid:
        _describe(new, picture)
    new.attrs.update(attributes)
    for k, scale in scales if is_same_grid else ():
        new.dims[k].attach_scale(scale)
    return new


def _describe(data: Any, picture: Picture) -> None:
    axes = picture.stored_axes
    if not are_bare(axes):
        for dimension, axis in zip(data.dims, axes, strict=True):
            dimension.label = "" if axis.is_guessed else axis.label
    data.attrs.update(as_attributes(axes))
    space = [axes[k] for k in outermost_first(axes) if axes[k].is_spatial]
    if all(steps := [axis.step_in("µm") for axis in space]):
        data.attrs["element_size_um"] = [1.0] * (3 - len(steps)) + steps
    if picture.channel_names:
        data.attrs["channel_names"] = list(picture.channel_names)
