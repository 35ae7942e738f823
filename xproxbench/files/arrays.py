"""Bare arrays, in `.npy` files and Zarr stores."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeAlias

import numpy as np
from numpy.lib import format as npy

from ..backend import checks
from ..backend.extras import optional
from .limits import Limit
from .picture import Picture

SIGNATURE = npy.MAGIC_PREFIX
#: "auto" takes the last of three axes if it has at most four entries.
ChannelAxis: TypeAlias = int | Literal["auto"] | None
_MOST_UNNAMED_CHANNELS = 4
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")


def channel_index(shape: tuple[int, ...], asked: ChannelAxis) -> int | None:
    if asked == "auto":
        return 2 if len(shape) == 3 and shape[2] <= _MOST_UNNAMED_CHANNELS else None
    return checks.channel_index(asked, len(shape))


def has_alpha(shape: tuple[int, ...], asked: ChannelAxis) -> bool:
    return asked == "auto" and len(shape) == 3 and shape[2] == _MOST_UNNAMED_CHANNELS


def check_numbers(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise ValueError(f"it holds {dtype}, and not real numbers")
    if not shape or 0 in shape:
        raise ValueError(f"its shape is {shape}, which is no image")


def _admit(shape: tuple[int, ...], dtype: np.dtype, limit: Limit, asked: ChannelAxis) -> None:
    check_numbers(shape, dtype)
    axis = channel_index(shape, asked)
    channels = 1 if axis is None else shape[axis]
    limit.check(math.prod(shape) // channels, channels, dtype)


def _picture(values: np.ndarray, asked: ChannelAxis) -> Picture:
    bits = 1 if values.dtype == bool else None
    values = values.astype(np.uint8 if bits else values.dtype.newbyteorder("="), copy=False)
    if has_alpha(values.shape, asked):
        return Picture.of_samples(values, bits=bits).remarking(
            "its fourth channel is taken for alpha; --channel-axis -1 restores it too"
        )
    axis = channel_index(values.shape, asked)
    pixels = values[..., None] if axis is None else np.moveaxis(values, axis, -1)
    return Picture(pixels, "RGB" if pixels.shape[-1] == 3 else "grey", None, bits, axis)


def _values(picture: Picture) -> np.ndarray:
    return picture.samples() > 0 if picture.bits == 1 else picture.samples()


def read_npy(stream: BinaryIO, limit: Limit, asked: ChannelAxis) -> Picture:
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    _admit(shape, dtype, limit, asked)
    stream.seek(0)
    return _picture(npy.read_array(stream, allow_pickle=False), asked)


def write_npy(picture: Picture, stream: BinaryIO) -> None:
    np.save(stream, np.ascontiguousarray(_values(picture)), allow_pickle=False)


def is_zarr(place: Path) -> bool:
    return place.is_dir() and any((place / mark).is_file() for mark in _ZARR_MARKS)


def is_zarr_array(place: Path) -> bool:
    """Say whether this is one array, and not a group that may hold much else."""
    if (described := place / "zarr.json").is_file():
        return bool(re.search(rb'"node_type"\s*:\s*"array"', described.read_bytes()))
    return (place / ".zarray").is_file()


def open_zarr(place: Path, mode: str = "r") -> Any:
    zarr = optional("zarr", "dask", "Zarr")
    if (legacy := place / ".zarray").is_file() and "pickle" in str(json.loads(legacy.read_bytes())):
        raise ValueError("it is stored with pickle, which could run any code")
    opened = zarr.open(place, mode=mode)
    if isinstance(opened, zarr.Group):
        names = ", ".join(sorted(opened.keys())) or "none"
        raise ValueError(f"it is a group; name one of the arrays in it ({names})")
    return opened


def create_zarr(place: Path, shape: Any, dtype: Any, attributes: Any, chunks: Any = "auto") -> Any:
    return optional("zarr", "dask", "Zarr").create_array(
        place, shape=shape, dtype=dtype, chunks=chunks, attributes=attributes
    )


def read_zarr(place: Path, limit: Limit, asked: ChannelAxis) -> Picture:
    array = open_zarr(place)
    _admit(array.shape, array.dtype, limit, asked)
    picture = _picture(array[...], asked)
    return replace(picture, native={"Zarr": dict(array.attrs)}) if array.attrs else picture


def write_zarr(picture: Picture, place: Path) -> None:
    values = _values(picture)
    create_zarr(place, values.shape, values.dtype, picture.native.get("Zarr"))[...] = values
