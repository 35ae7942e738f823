"""MRC, of electron microscopy and crystallography."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import mrcfile
import numpy as np

from ..axes import Axes, Axis, are_bare, outermost_first, sizes_in_words
from ..limits import check_chunk
from ..picture import LEFT_OUT, Picture, Record
from ..request import Request
from .packing import packing, unpacked

_HEADER = 1024
_STACK_OF_IMAGES = 0
# IMOD's bytes are unsigned, unless the first of its flags is set. Others say so by their range.
_IMOD_STAMP, _IMOD_PLACE = 1146047817, slice(152, 160)
# These follow from the values.
_COMPUTED = ("mode", "dmin", "dmax", "dmean", "rms", "map", "machst", "nsymbt", "nx", "ny", "nz")


def read(file: Path, request: Request) -> Picture:
    with unpacked(file) as stream:
        _check_extension(stream.read(_HEADER))
    with mrcfile.open(file, permissive=True, header_only=True) as mrc:
        header = mrc.header
        shape, dtype = mrcfile.utils.data_shape_from_header(header), _dtype_of(header)
        axes = request.admitted(shape, dtype, _axes_of(header, len(shape)))
    with mrcfile.open(file, permissive=True) as mrc:
        if mrc.data is None:
            raise ValueError("it is truncated")
        values, native = mrc.data.view(dtype), (mrc.header.copy(), mrc.extended_header)
    is_stack = len(shape) == 3 and axes[0].kind == "q" and not request.axes
    return Picture.of_array(
        values,
        axes,
        records=(
            Record(
                "MRC",
                "the rest of its MRC header",
                "header",
                native,
                True,
                refined=_on_a_finer_grid,
            ),
        ),
        remarks=("its header says that it lists images; --axes zyx makes it a volume",) * is_stack,
    )


def _on_a_finer_grid(native: tuple[Any, Any], factors: Sequence[int]) -> tuple[Any, Any]:
    """The cell stays, and is sampled more finely. An extended header describes each section."""
    header, factors = native[0].copy(), (1, 1, *factors)[-3:]
    for axis, letter, factor in zip(_axes_of(header, 3), "zyx", factors, strict=True):
        header[f"m{axis.kind if axis.is_spatial else 'z'}"] *= factor
        header[f"n{letter}start"] *= factor
    return header, native[1] if factors[0] == 1 else None


def _check_extension(start: bytes) -> None:
    """mrcfile allocates the extended header at whatever length the file claims."""
    if len(start) < _HEADER:
        raise ValueError("it is truncated, or is not MRC")
    order: Any = "big" if start[212] == 0x11 else "little"
    check_chunk([int.from_bytes(start[92:96], order)], np.uint8)


def _dtype_of(header: Any) -> np.dtype:
    dtype: np.dtype = mrcfile.utils.data_dtype_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes()[_IMOD_PLACE], header.mode.dtype)
    is_unsigned = not flags & 1 if stamp == _IMOD_STAMP else header.dmin >= 0 and header.dmax > 127
    return np.dtype(np.uint8) if dtype == np.int8 and is_unsigned else dtype


def _axes_of(header: Any, count: int) -> Axes:
    """Sections, rows and columns may lie along the cell's axes in any order."""
    along = [int(header[field]) for field in ("maps", "mapr", "mapc")]
    along = along if sorted(along) == [1, 2, 3] else [3, 2, 1]
    starts = [int(header[f"n{letter}start"]) for letter in "zyx"]
    axes = []
    for number, start in zip(along, starts, strict=True):
        kind = "xyz"[number - 1]
        step = float(str(np.float32(header.cella[kind] / (header[f"m{kind}"] or np.inf))))
        axes.append(Axis(kind, kind).sized(step, "Å", float(header.origin[kind]) or start * step))
    if header.ispg == _STACK_OF_IMAGES:
        axes[0] = replace(axes[0], kind="q", name="image")
    return (Axis("q", "volume"), *axes)[-count:]


class _InMemory(mrcfile.mrcobject.MrcObject):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self._create_default_attributes()


def write(picture: Picture, stream: BinaryIO, is_packed: bool = False) -> list[str]:
    mrc = _InMemory()
    remarks = (_fill_as_it_was if picture.native("header") else _fill_anew)(mrc, picture)
    with packing(stream, is_packed) as out:
        for part in (mrc.header.tobytes(), mrc.extended_header.tobytes(), mrc.data.data):
            out.write(part)
    return remarks


def _fill_as_it_was(mrc: Any, picture: Picture) -> list[str]:
    header, extension = picture.native("header")
    mrc.set_data(np.ascontiguousarray(picture.samples()))
    for field in header.dtype.names:
        if field not in _COMPUTED:
            mrc.header[field] = header[field]
    if header.mode.dtype.isnative and extension is not None:
        mrc.set_extended_header(extension)
        return []
    return [f"{LEFT_OUT}its extended header"] * bool(header.nsymbt)


def _fill_anew(mrc: Any, picture: Picture) -> list[str]:
    values, axes = picture.samples(), picture.stored_axes
    order = outermost_first(axes)
    order = [k for k in order if values.shape[k] > 1 or axes[k].kind in "yx"]
    lists = [axes[k] for k in order if not axes[k].is_spatial]
    if len(lists) > 1 or len(order) - len(lists) < 2:
        raise ValueError("MRC holds images or volumes, and one list of them; write .tif or .h5")
    singles = [k for k in range(len(axes)) if k not in order]
    values = values.transpose(*singles, *order)[(0,) * len(singles)]
    mrc.set_data(np.ascontiguousarray(values))
    if values.ndim == 3 and lists:
        mrc.set_image_stack()
    space = [picture.axis(kind) for kind in "xyz"]
    mrc.voxel_size = tuple(axis.step_in("Å") or 0.0 for axis in space)
    mrc.header.origin = tuple(axis.origin_in("Å") or 0.0 for axis in space)
    left = sizes_in_words([a for a in axes if not (a.is_spatial and a.step_in("Å"))])
    remarks = [f"{LEFT_OUT}the step of {left}"] * bool(left)
    if lists and not are_bare(axes):
        remarks.append(f"in MRC its axis {lists[0].label} becomes a list with no name")
    return remarks
