"""NIfTI, whose array has x first."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import nibabel
import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from .. import units
from ..axes import Axes, Axis, are_bare, kinds_of, lettered, sizes_in_words
from ..picture import LEFT_OUT, SAMPLES, Picture, Record
from ..request import Request
from ..scaling import Scaling
from .packing import packing, unpacked

_KINDS = "xyztcqq"
_UNIT_NAMES = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
_CIFTI = range(3000, 3100)
_LONGEST_SIDE = 2**15 - 1

# nibabel mends small faults in a header, and would print each.
logging.getLogger("nibabel.global").setLevel(logging.CRITICAL)


def read(file: Path, request: Request) -> Picture:
    with unpacked(file) as stream:
        start = stream.read(348)
        stream.seek(0)
        is_second = start[4:7] == b"n+2"
        image: Any
        if is_second or start[344:347] == b"n+1":
            image = (nibabel.Nifti2Image if is_second else nibabel.Nifti1Image).from_stream(stream)
        else:  # the header and the data are two files
            image = nibabel.load(file, mmap=False)
        if not isinstance(image, nibabel.Nifti1Pair):
            raise ValueError("it is Analyze, which gives no orientation; convert it to NIfTI")
        header, data, dtype = image.header, image.dataobj, image.get_data_dtype()
        if header["intent_code"] in _CIFTI:
            raise ValueError("it is CIFTI, which lists points and is not an image")
        stated, shape, colours = _axes_of(header), image.shape, dtype.names
        if colours:
            stated, shape, dtype = (*stated, SAMPLES), (*shape, len(colours)), np.dtype(np.uint8)
        scaling = None if colours else Scaling.of(dtype, data.slope, data.inter)
        axes = request.admitted(shape, scaling.floats if scaling else dtype, stated)
        values = np.array(data.get_unscaled())  # a copy, since it may be mapped
    has_place = header["sform_code"] or header["qform_code"]
    picture = Picture.of_array(
        structured_to_unstructured(values) if colours else values,
        axes,
        colour="RGB" if colours else "grey",
        scaling=scaling,
        affine=image.affine if has_place and kinds_of(axes[:3]) == kinds_of(stated[:3]) else None,
        records=(
            Record(
                "NIfTI",
                "the rest of its NIfTI header",
                "header",
                header,
                True,
                refined=_on_a_finer_grid,
            ),
        ),
    )
    return picture.with_alpha() if len(colours or ()) == 4 else picture


def _on_a_finer_grid(header: Any, factors: Sequence[int]) -> Any:
    """Both transforms keep their codes. The qform follows from the voxel's sides."""
    header, factors = header.copy(), (*factors, 1, 1)[:3]
    header["pixdim"][1:4] /= factors
    for letter in "xyz":
        header[f"srow_{letter}"][:3] /= factors
    header["slice_code"] = 0  # the slices are no longer those that were timed
    return header


def _axes_of(header: Any) -> Axes:
    try:
        length, time = header.get_xyzt_units()
    except KeyError:
        length = time = None
    zooms = [float(str(zoom)) for zoom in header.get_zooms()]  # 0.3, and not 0.30000001
    axes = list(lettered(_KINDS[: len(zooms)]))
    # Programs take sizes with no unit for millimetres and seconds. Steps of 1 then say nothing.
    for places, unit, usual in ((slice(3), length, "mm"), (slice(3, 4), time, "s")):
        if units.symbol(unit) or set(zooms[places]) != {1}:
            pairs = zip(axes[places], zooms[places], strict=True)
            axes[places] = [axis.sized(zoom, units.symbol(unit) or usual) for axis, zoom in pairs]
    return tuple(axes)


def write(picture: Picture, stream: BinaryIO, is_packed: bool = False) -> list[str]:
    header, values = picture.native("header"), picture.samples()
    has_colours = header is not None and header.get_data_dtype().names
    if header is None or (has_colours and values.dtype != np.uint8):
        image, remarks = _new_image(picture)
    else:
        values, remarks = _as_colours(values) if has_colours else values, []
        kind = nibabel.Nifti2Image if header["sizeof_hdr"] > 348 else nibabel.Nifti1Image
        image = kind(values, None, header, dtype=values.dtype)
    scaling = picture.scaling or Scaling(picture.pixels.dtype)
    if not image.get_data_dtype().names:
        image.header.set_slope_inter(scaling.slope, scaling.intercept)
    with packing(stream, is_packed) as out:
        image.to_stream(out)
    return remarks


def _as_colours(samples: np.ndarray) -> np.ndarray:
    fields = [(name, "u1") for name in "RGBA"[: samples.shape[-1]]]
    return unstructured_to_structured(np.ascontiguousarray(samples), np.dtype(fields))


def _new_image(picture: Picture) -> tuple[Any, list[str]]:
    is_colour = picture.colour == "RGB" and picture.pixels.dtype == np.uint8
    is_colour = is_colour and picture.pixels.shape[-1] == 3 and not are_bare(picture.axes)
    values, axes = picture.samples(), picture.stored_axes
    if is_colour:
        values = _as_colours(replace(picture, channel_axis=None).samples())
        axes = picture.axes[:-1]
    values, axes = _in_niftis_order(values, axes)
    space, time = (*axes, Axis(), Axis())[:3], (*axes, Axis(), Axis(), Axis())[3]
    length = _unit_for(space[0].unit, "mm", "µm") if units.is_length(space[0].unit) else None
    period = _unit_for(time.unit, "s", "ms") if units.is_time(time.unit) else None
    steps = [axis.step_in(length) for axis in space] + [time.step_in(period)]
    affine = picture.affine
    if affine is None:
        affine = np.diag([*(step or 1.0 for step in steps[:3]), 1.0])
        affine[:3, 3] = [axis.origin_in(length) or 0.0 for axis in space]
    kind = nibabel.Nifti2Image if max(values.shape) > _LONGEST_SIDE else nibabel.Nifti1Image
    image = kind(values, affine, dtype=values.dtype)
    # A qform cannot shear, as a tilted gantry does. Where the place is unknown, neither claims one.
    is_placed = picture.affine is not None or any(axis.origin for axis in space)
    columns = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    is_square = np.allclose(columns.T @ columns, np.eye(3), atol=1e-4)
    image.set_qform(affine, "scanner" if is_placed and is_square else "unknown")
    image.set_sform(affine, "scanner" if is_placed else "aligned")
    image.header.set_zooms([step or 1.0 for step in (*steps, None, None, None)][: values.ndim])
    image.header.set_xyzt_units(_UNIT_NAMES.get(length or ""), _UNIT_NAMES.get(period or ""))
    kept = [axis for axis, step in zip((*space, time), steps, strict=True) if step]
    left = sizes_in_words([axis for axis in axes if axis not in kept])
    return image, [f"{LEFT_OUT}the step of {left}"] * bool(left)


def _unit_for(unit: str | None, usual: str, small: str) -> str:
    if unit in _UNIT_NAMES:
        return str(unit)
    return usual if (units.converted(1.0, unit, usual) or 1) > 1 else small


def _in_niftis_order(values: np.ndarray, axes: Axes) -> tuple[np.ndarray, Axes]:
    """Another list may take the place of time. A bare array's spatial axes keep their order."""
    space = [k for k, axis in enumerate(axes) if axis.is_spatial]
    if not are_bare(axes):
        space.sort(key=lambda k: _KINDS.index(axes[k].kind))
    channels = [k for k, axis in enumerate(axes) if axis.kind == "c"][-1:]
    lists = [k for k in range(len(axes))[::-1] if k not in (*space, *channels)]
    lists.sort(key=lambda k: axes[k].kind != "t")
    places = [*(*space, None, None)[:3], (*lists, None)[0], (*channels, None)[0], *lists[1:]]
    while places[-1] is None:
        places.pop()
    if len(places) > len(_KINDS):
        raise ValueError(f"NIfTI cannot hold {len(axes)} such axes")
    shape = [1 if k is None else values.shape[k] for k in places]
    values = values.transpose([k for k in places if k is not None]).reshape(shape)
    return values, tuple(Axis() if k is None else axes[k] for k in places)
