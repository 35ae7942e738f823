"""Reference patches on a grid, and the launch of a team for each. The twin is patch_grid.h."""

import functools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from array_api_compat import is_cupy_array

from ..backend import buffers
from ..backend.arrays import Array, Shape, moved_to, namespace
from ..backend.gpu import import_cupy
from ..backend.switch import kernels_wanted
from . import cpu, headers
from .cpu_source import CPP_TYPES

NAME = "xpb_patch_groups"
_GRID = "P10q"
# The values of an array that a definition makes at once.
_CHUNK = 2**21
# A group is as much work as so many values of a plain kernel.
_VALUES_A_GROUP = 4096


@dataclass(frozen=True)
class Grouping:
    """How patches are grouped, along each axis of a plane or a volume."""

    #: A patch's side, and how many make a group.
    patch: int
    members: int
    #: References have their corners at 0, at `first` and every `step` after it, and at the end.
    step: int
    first: int
    #: A candidate is its reference, moved by `spacing` times at most `shifts` either way.
    shifts: int
    spacing: int = 1

    @property
    def reach(self) -> int:
        return self.shifts * self.spacing

    def fits(self, shape: Shape) -> bool:
        """Say whether each reference has enough candidates."""
        fewest = (min((side - self.patch) // self.spacing, self.shifts) + 1 for side in shape)
        return min(shape) >= self.patch and math.prod(fewest) >= self.members

    def starts(self, side: int) -> np.ndarray:
        last = side - self.patch
        return np.unique([0, *range(self.first, last, self.step), last])

    def counts(self, shape: Shape) -> Shape:
        return tuple(len(self.starts(side)) for side in shape)

    def chunks(self, shape: Shape, values_each: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of references, with their corners' coordinates along axis 0."""
        counts, starts = self.counts(shape), list(map(self.starts, shape))
        size, count = max(_CHUNK // values_each, 1), math.prod(counts)
        for first in range(0, count, size):
            places = np.unravel_index(np.arange(first, end := min(first + size, count)), counts)
            yield slice(first, end), np.stack(list(map(np.take, starts, places)))

    def pixels(self, like: Array) -> Array:
        """Return the flat offsets of a patch's pixels from its corner."""
        inside = np.indices((self.patch,) * like.ndim).reshape(like.ndim, -1)
        return moved_to(strides(like.shape) @ inside, like)


def strides(shape: Shape) -> np.ndarray:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])


def taken(plane: Array, places: Array) -> Array:
    """Return the values at flat places, in the places' shape."""
    xp = namespace(plane)
    return xp.reshape(xp.take(xp.reshape(plane, (-1,)), xp.reshape(places, (-1,))), places.shape)


def has_kernels(x: Array) -> bool:
    return kernels_wanted.get() if is_cupy_array(x) else cpu.serves(x)


def address(array: Array | None) -> int:
    if array is None:
        return 0
    return int(array.data.ptr) if is_cupy_array(array) else buffers.address(array)


def cuda_source(header: str, dtype: np.dtype, constants: str) -> str:
    types = f"typedef {CPP_TYPES[dtype.char]} T;\ntypedef long long Index;\n"
    return types + constants + headers.expand("cuda.h", header)


@functools.cache
def _cuda_kernel(header: str, dtype: np.dtype, constants: str, device: int) -> Any:
    return import_cupy().RawKernel(cuda_source(header, dtype, constants), NAME)


@dataclass(frozen=True)
class Teams:
    """A header's work on each group."""

    header: str
    #: The `struct` format of its call, after the grid.
    fields: str
    #: Those of a team on a GPU.
    threads: int

    def launch(self, grouping: Grouping, like: Array, *fields: Any, **constants: int) -> None:
        constants |= {"AXES": like.ndim, "PATCH": grouping.patch}
        text = "".join(f"constexpr int {name} = {value};\n" for name, value in constants.items())
        counts, flat = grouping.counts(like.shape), (1,) * (3 - like.ndim)
        # The first and the last step may be short.
        tile = math.ceil((2 * grouping.reach + grouping.patch) / grouping.step) + 1
        grid = *flat, *like.shape, *flat, *counts, grouping.step, grouping.first, tile
        pack, groups = struct.Struct(_GRID + self.fields).pack, math.prod(counts)
        if is_cupy_array(like):
            call = pack(0, 0, *grid, *fields)
            kernel = _cuda_kernel(self.header, like.dtype, text, like.data.device_id)
            kernel((groups,), (self.threads,), (np.frombuffer(call, f"V{len(call)}"),))
        else:
            call = pack(*cpu.pool_for(groups * _VALUES_A_GROUP), *grid, *fields)
            cpu.library_of(self.header, like.dtype, text).run(call)
