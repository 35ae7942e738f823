"""Launch a group of kernels on tiles that suit the card, for several iterations if it can."""

import array
import functools
import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..backend import gpu_pool
from ..backend.arrays import Array
from ..backend.gpu import import_cupy
from ..backend.scalars import NUMBERS
from .tile_layout import Group
from .tile_source import NAME, THREADS, TileWindow, source

_WINDOWS = [TileWindow(*sides) for sides in [(32, 32), (48, 32), (32, 64), (48, 64), (64, 64)]]
# The least share of a window that is its own tile. The second holds while all the tiles run at
# once, since their halos then cost no time.
_LEAST_OWN, _LEAST_OWN_AT_ONCE = 1 / 2, 1 / 4
# A thin image leaves most of a window, and of its threads, idle.
_LEAST_FILLED = 1 / 8
# A launch's arguments, which hold each iteration's numbers, may take 4 kB.
_MOST_ITERATIONS, _BYTES_OF_NUMBERS = 32, 3000
# What CUDA keeps of a multiprocessor's shared memory for each block, and what a formula takes.
_RESERVED_BYTES, _BYTES_A_FORMULA = 1024, 32


class Card(NamedTuple):
    multiprocessors: int
    #: The shared memory that one block may have, and that a multiprocessor has.
    block_bytes: int
    multiprocessor_bytes: int


@functools.cache
def card_of(device: int) -> Card:
    runtime = import_cupy().cuda.runtime
    names = (
        "MultiProcessorCount",
        "MaxSharedMemoryPerBlockOptin",
        "MaxSharedMemoryPerMultiprocessor",
    )
    return Card(
        *(runtime.deviceGetAttribute(getattr(runtime, f"cudaDevAttr{n}"), device) for n in names)
    )


class _Axis(NamedTuple):  # as in tile.h
    side: int
    tiles: int
    own: int
    halo: int

    @classmethod
    def of(cls, side: int, window: int, halo: int, wraps: bool) -> Self:
        """A side that fits the window needs no halo, unless a stencil wraps around it."""
        halo = 0 if side <= window and not wraps else halo
        own = max(window - 2 * halo, 0)
        return cls(side, -(-side // max(own, 1)), own, halo)


class Tiles:
    """A group's launches on one card. With no `most_iterations`, its arrays do not fit."""

    def __init__(self, group: Group, card: Card, repeats: bool) -> None:
        self.group, self._card = group, card
        self._plane, self.dtype = group.stored[0].shape[-2:], group.stored[0].dtype
        self._kernels: dict[object, tuple[Any, struct.Struct]] = {}
        room = card.block_bytes - _BYTES_A_FORMULA * len(group.formulas)
        fitting = [window for window in _WINDOWS if window.shared_bytes(group) <= room]
        self.most_iterations = 0
        if not fitting or math.prod(self._plane) >= 2**31:
            return
        whole = (w for w in fitting if self._is_one_tile(w))
        self.window = next(whole, fitting[-1])
        self._bytes = self.window.shared_bytes(group)
        # Two blocks leave a thread 64 registers, which suffice only in float32.
        if (
            self.dtype.itemsize == 4
            and 2 * (self._bytes + _RESERVED_BYTES) <= card.multiprocessor_bytes
        ):
            self.window = self.window._replace(blocks=2)
        row_bytes = self.dtype.itemsize * max(len(group.scalars), 1)
        #: The rows of the table of numbers. It does not depend on the image, so one build serves.
        self._rows = min(_MOST_ITERATIONS if repeats else 1, _BYTES_OF_NUMBERS // row_bytes)
        self._tilings = [self._tiling(count) for count in range(self._rows + 1)]
        self.most_iterations = max(filter(self._pays, range(1, self._rows + 1)), default=0)

    def _is_one_tile(self, window: TileWindow) -> bool:
        fits = self._plane[0] <= window.rows and self._plane[1] <= window.columns
        return fits and not self.group.wraps

    def _tiling(self, iterations: int) -> tuple[int, _Axis, _Axis]:
        """Return the number of tiles, and how they cover the rows and the columns."""
        each = zip(self._plane, self.window, self.group.halo, strict=False)
        down, across = (_Axis.of(s, w, iterations * halo, self.group.wraps) for s, w, halo in each)
        return self.group.sites // math.prod(self._plane) * down.tiles * across.tiles, down, across

    def _pays(self, iterations: int) -> bool:
        (tiles, down, across), window = self._tilings[iterations], self.window
        own, area = down.own * across.own, window.rows * window.columns
        if tiles <= window.blocks * self._card.multiprocessors:
            return own >= _LEAST_OWN_AT_ONCE * area
        filled = min(down.own, down.side) * min(across.own, across.side)
        return own >= _LEAST_OWN * area and filled >= _LEAST_FILLED * area

    def _kernel(
        self, device: int, dtypes: tuple[np.dtype | None, ...]
    ) -> tuple[Any, struct.Struct]:
        if (device, dtypes) not in self._kernels:
            kernel = _built(
                source(self.group, self.window, dtypes, self._rows), device, self._bytes
            )
            group, count = self.group, len(self.group.scalars)
            numbers, operands = (
                sum(one is None for one in part) for part in (dtypes[:count], dtypes[count:])
            )
            arrays = group.loaded, group.tables, dtypes, group.stored, group.computed
            pointers = sum(map(len, arrays)) - numbers - operands
            table = self._rows * max(numbers, 1) * self.dtype.itemsize
            layout = f"q9i0q{pointers}P{operands}d{8 * (not operands)}x{table}s0q"
            self._kernels[device, dtypes] = kernel, struct.Struct(layout)
        return self._kernels[device, dtypes]

    def launch(self, values: list[Any], rows: Sequence[Sequence[Any]]) -> None:
        """Run an iteration for each of `rows`, which hold the first of its `values`.

        Those are indexed by slot, and take the results. Rows differ only in their numbers.
        """
        group = self.group
        scalars = [values[slot.index] for slot in group.scalars + group.operands]
        dtypes = tuple([None if isinstance(s, NUMBERS) else s.dtype for s in scalars])
        places = [s.index for s, own in zip(group.scalars, dtypes, strict=False) if own is None]
        numbers = [row[k] if k < len(row) else values[k] for row in rows for k in places]
        table = array.array(self.dtype.char, numbers)
        operands = [s for s in scalars[len(group.scalars) :] if isinstance(s, NUMBERS)]
        arrays = [values[slot.index] for slot in (*group.loaded, *group.tables)]
        arrays += [s for s, dtype in zip(scalars, dtypes, strict=True) if dtype is not None]
        device, pool = arrays[0].data.device_id, gpu_pool.current_pool.get()
        for slot in group.stored:
            layout = gpu_pool.layout(slot.shape, self.dtype, device)
            arrays.append(output := pool.taken(layout, type(arrays[0])))
            values[slot.index] = output
        for slot in group.computed:
            arrays += pool.scalars(1, type(arrays[0]))
            values[slot.index] = arrays[-1]
        (kernel, packing), (tiles, down, across) = (
            self._kernel(device, dtypes),
            self._tilings[len(rows)],
        )
        addresses = [one.data.ptr for one in arrays]
        packed = packing.pack(
            group.sites, *down, *across, len(rows), *addresses, *operands, table.tobytes()
        )
        kernel(
            (tiles,),
            (THREADS,),
            (np.frombuffer(packed, f"V{len(packed)}"),),
            shared_mem=self._bytes,
        )


@functools.lru_cache(maxsize=256)
def _built(text: str, device: int, shared_bytes: int) -> Array:
    kernel = import_cupy().RawKernel(text, NAME)
    kernel.max_dynamic_shared_size_bytes = shared_bytes
    return kernel
