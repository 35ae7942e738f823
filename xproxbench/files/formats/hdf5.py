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
from ..limits import check_chunk
from ..picture import Picture, Record
from ..request import Request
from .containers import DEFAULT_NAME, Origin, from_container

_LONGEST_SCALE = 2**20
_GEOMETRY = {"element_size_um", "voxel_size", "offset"}
# They link a dataset with its dimension scales, and so cannot be copied.
_LINKS = {"DIMENSION_LIST", "REFERENCE_LIST"}
_NAMES = {"DIMENSION_LABELS", "axistags", "axes", "channel_names"}

with suppress(ImportError):  # it registers further compressions
    import hdf5plugin  # noqa: F401


def read(file: Path, request: Request) -> Picture:
    with h5py.File(file, "r") as root:
        datasets = dict(_datasets(root, set()))
        shapes = {
            name: one.shape or () for name, one in datasets.items() if one.dtype.kind in "biufc"
        }
        if request.array and isinstance(linked := root.get(request.array), h5py.Dataset):
            datasets[request.array], shapes[request.array] = linked, linked.shape or ()
        data = datasets[name := request.chosen(shapes)]
        axes = request.admitted(data.shape or (), data.dtype, _axes_of(data))
        check_chunk(data.chunks, data.dtype)
        _check_available(data)
        fill = np.ravel(data.attrs.get("_FillValue", []))
        picture = request.picture(
            data[...],
            axes,
            blank=float(fill[0]) if fill.size and fill.dtype.kind in "iuf" else None,
            channel_names=tuple(_words(data.attrs.get("channel_names"))),
        )
        # Writing through a link would change the file at its other end.
        form = "HDF5" if data.file == root else None
        if (set(data.attrs) | set(root.attrs)) - _GEOMETRY - _LINKS - _NAMES - {"units"}:
            picture = picture.recording(Record(form, "its attributes"))
        rest = file.stat().st_size - data.id.get_storage_size()
    picture = picture.recording(Record("HDF5", None, "same grid", True, is_of_grid=True))
    return from_container(picture, request, form, Origin(file, name), datasets, rest)


def _datasets(group: Any, seen: set[Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each once, under its first name. Links may form a circle."""
    for name in group:
        item = group.get(name)
        if item is not None and item.id not in seen:
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                yield from _datasets(item, seen, f"{path}{name}/")
            elif isinstance(item, h5py.Dataset):
                yield f"{path}{name}", item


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
            _describe(root.create_dataset(DEFAULT_NAME, data=values), picture)
        else:
            _overwrite(root, origin.name, values, picture)


def _overwrite(root: Any, name: str, values: np.ndarray, picture: Picture) -> None:
    old, is_same_grid = root[name], picture.native("same grid")
    is_same = old.shape == values.shape and old.dtype.newbyteorder("=") == values.dtype
    if is_same and not (old.is_virtual or old.external):  # those lie in other files
        old[...] = values
        return
    stale = _LINKS if is_same_grid else _LINKS | _GEOMETRY
    attributes = {key: old.attrs[key] for key in old.attrs if key not in stale}
    scales = [(k, scale) for k, one in enumerate(old.dims) for scale in one.values()]
    for k, scale in scales:
        old.dims[k].detach_scale(scale)
    del root[name]
    new = root.create_dataset(name, data=values)
    if not is_same_grid:
        _describe(new, picture)
    new.attrs.update(attributes)
    for k, scale in scales if is_same_grid else ():
        new.dims[k].attach_scale(scale)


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
