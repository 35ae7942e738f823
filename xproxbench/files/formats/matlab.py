"""MATLAB's `.mat`. Version 7.3 is HDF5, and is written back as version 7."""

from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import scipy.io

from ...backend.extras import optional
from ..errors import Refused
from ..limits import check_chunk
from ..picture import Picture, Record
from ..request import Request, listed
from .containers import DEFAULT_NAME, Origin, from_container

_WHOLE = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_DTYPES = {"double": "float64", "single": "float32", "logical": "bool"} | {n: n for n in _WHOLE}
_HEADER, _OF_OBJECTS, _HOLDERS = 128, "__function_workspace__", ("struct", "cell", "sparse")

#: The shape and the class of each.
Variables: TypeAlias = dict[str, tuple[tuple[int, ...], str]]


def read(file: Path, request: Request) -> Picture:
    with file.open("rb") as stream:
        header = stream.read(_HEADER)
        version = scipy.io.matlab.matfile_version(stream)[0]
        if version == 2:
            return _read_hdf5(file, request)
        variables = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(stream)}
        variables.pop(_OF_OBJECTS, None)
        holders = [name for name, (_, kind) in variables.items() if kind in _HOLDERS]
        held = (
            scipy.io.loadmat(stream, variable_names=holders)
            if holders and not request.array
            else {}
        )
        name = _chosen(variables, request, [one for one in holders if _has_a_plane(held.get(one))])
        shape, kind = variables[name]
        axes = request.admitted(shape, dtype := np.dtype(_DTYPES[kind]))
        values = scipy.io.loadmat(stream, variable_names=[name])[name]
    if not isinstance(values, np.ndarray):
        raise ValueError("it is sparse; save full(...) of it")
    _check_real(values.dtype)
    # MATLAB stores doubles that are whole in a narrower type.
    picture = request.picture(values.astype(dtype, copy=False), axes)
    # Objects point into a part of the file that would move.
    can_copy = version == 1 and header[126:] == b"IM" and not header[116:124].strip(b"\0 ")
    return _named(picture, request, Origin(file, name), variables, can_copy)


def _named(
    picture: Picture, request: Request, origin: Origin, variables: Variables, copies: bool
) -> Picture:
    if sum(axis.is_spatial and axis.is_guessed for axis in picture.axes) == 3:
        picture = picture.remarking(
            "if its pages are planes, as is usual in MATLAB, give --axes yxz"
        )
    shapes, size = {name: own[0] for name, own in variables.items()}, origin.file.stat().st_size
    copies = copies and len(shapes) > 1
    picture = from_container(picture, request, ".mat", origin, shapes, size, copies)
    return picture.recording(Record(".mat", None, "variable", origin.name))


def _check_real(dtype: np.dtype) -> None:
    if dtype.kind == "c" or dtype.names:
        raise ValueError("it holds complex numbers, and not real ones")


def _has_a_plane(value: Any) -> bool:
    """Say whether a variable holds a matrix of numbers, at any depth."""
    if isinstance(value, np.ndarray) and (value.dtype.names or value.dtype.hasobject):
        parts = [value[field] for field in value.dtype.names or ()] or value.flat
        return any(map(_has_a_plane, parts))
    return sum(n > 1 for n in getattr(value, "shape", ())) > 1


def _chosen(variables: Variables, request: Request, rivals: list[str]) -> str:
    """`rivals` hold what could be the image."""
    shapes = {name: shape for name, (shape, kind) in variables.items() if kind in _DTYPES}
    others = [f"{name} ({kind})" for name, (_, kind) in variables.items() if name not in shapes]
    has_image = any(np.prod(shape) > 1 for shape in shapes.values())
    if rivals and has_image and not request.array:
        raise Refused(f"may have its image in {listed(rivals)}; name an array, as in FILE:NAME")
    if others and (not has_image or request.array in variables.keys() - shapes.keys()):
        raise Refused(
            f"holds {listed(others)}, but only full arrays are read; save one on its own, "
            "or a struct's fields with save -struct"
        )
    return request.chosen(shapes)


def _read_hdf5(file: Path, request: Request) -> Picture:
    h5py = optional("h5py", "formats", "Version 7.3 of .mat")
    with h5py.File(file, "r") as root:
        variables = {}
        for name, item in root.items():
            if not name.startswith("#"):
                kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
                is_full = isinstance(item, h5py.Dataset) and "MATLAB_empty" not in item.attrs
                kind = kind if is_full or kind not in _DTYPES else "sparse or empty"
                variables[name] = (item.shape[::-1] if is_full else (), kind)
        holders = [name for name, (_, kind) in variables.items() if kind not in (*_DTYPES, "char")]
        name = _chosen(variables, request, holders)
        shape, kind = variables[name]
        _check_real(root[name].dtype)
        axes = request.admitted(shape, dtype := np.dtype(_DTYPES[kind]))
        check_chunk(root[name].chunks, dtype)
        picture = request.picture(root[name][...].T.astype(dtype, copy=False), axes)
    return _named(picture, request, Origin(file, name), variables, copies=False)


def write(picture: Picture, stream: BinaryIO) -> None:
    origin = picture.native("origin")
    name = picture.native("variable", DEFAULT_NAME)
    scipy.io.savemat(stream, {name: picture.values()})
    if origin:
        with origin.file.open("rb") as source:
            for other, alone in scipy.io.matlab.varmats_from_mat(source):
                if other != name:
                    stream.write(alone.getbuffer()[_HEADER:])
