"""TV denoising of a Dask array in tiles, which are kept in Dask's temporary folder."""

import shutil
import sys
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from ...backend import checks
from ...backend.arrays import to_host
from ...backend.switch import kernels_wanted
from ...regularizers.base import Regularizer
from ..bounds import checked_bounds
from ..results import Result
from ..settings import Settings
from .regions import Region
from .rounds import Rounds, tile_sides
from .steps import DATA, TileSteps
from .storage import Tiles

_RESULT = "result"


def denoised_in_tiles(
    y: Any,
    weight: Any,
    regularizer: Regularizer,
    channel_axis: Any,
    bounds: Any,
    solver: str,
    settings: Settings,
) -> Result:
    """The result is read from disk for as long as it is held."""
    dask, like = sys.modules["dask"], checks.real_array(np.zeros(1, y.dtype), "y")[:0]
    axis = checks.channel_index(channel_axis, y.ndim)
    model = regularizer, checks.nonnegative(weight, "weight"), checked_bounds(bounds, like)
    data = y[None] if axis is None else dask.array.moveaxis(y, axis, 0)
    channels, *space = data.shape
    sides, parent = tile_sides(tuple(space), channels), dask.config.get("temporary-directory", None)
    folder = Path(tempfile.mkdtemp(prefix="xproxbench-", dir=parent)).absolute()
    tiles, chunks = Tiles(folder, tuple(space), sides), (channels, *sides)
    try:
        floats = data.astype(like.dtype).rechunk(chunks).map_blocks(_finite, meta=like)
        dask.array.store(floats, _Stored(tiles, DATA, channels, like.dtype), lock=False)
        rounds = Rounds(
            TileSteps(tiles, channels, *model, solver == "auto", kernels_wanted.get()), like
        )
        outcome, gap = rounds.run(settings)
        held = _Stored(tiles, _RESULT, channels, like.dtype)
        for core in tiles.cores:
            tiles.save(_RESULT, core, rounds.steps.image(outcome.iterations, core))
        for scratch in set(folder.iterdir()) - {folder / _RESULT}:
            shutil.rmtree(scratch)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(held, shutil.rmtree, folder, True)  # once no graph of this process has it
    x = dask.array.from_array(held, chunks, name=False, fancy=False, meta=like, getitem=_region)
    x = x[0] if axis is None else dask.array.moveaxis(x, 0, axis)
    return Result(
        x=x,
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        gap=gap,
    )


def _finite(block: Any) -> np.ndarray:
    checks.unmasked(block, "y")
    checks.finite_peak(block, "y")
    return to_host(block)


def _region(stored: "_Stored", key: Region) -> np.ndarray:
    """Dask fuses later slices into a call of its own getter, but leaves this one whole tiles."""
    return stored[key]


class _Stored:
    """An array of tiles for Dask's tasks, which may run on other machines."""

    def __init__(self, tiles: Tiles, name: str, channels: int, dtype: np.dtype) -> None:
        (tiles.folder / name).mkdir()
        self._tiles, self._name = tiles, name
        self.shape, self.dtype, self.ndim = (channels, *tiles.shape), dtype, 1 + len(tiles.shape)

    def _out_of_sight(self, otherwise: str = "") -> OSError:
        return OSError(
            f"a Dask worker cannot see {self._tiles.folder}, which holds the tiles of a large "
            "array. Set Dask's temporary-directory to a folder that every worker shares with this "
            f"machine, or use the 'threads' scheduler.{otherwise}"
        )

    def __setitem__(self, key: Region, values: np.ndarray) -> None:
        try:
            self._tiles.save(self._name, key[1:], values)
        except FileNotFoundError:
            raise self._out_of_sight() from None

    def __getitem__(self, key: Region) -> np.ndarray:
        try:
            return self._tiles.load(self._name, key[1:])
        except FileNotFoundError:
            advice = " If it is shared, keep the result's .x until your tasks are done."
            raise self._out_of_sight(advice) from None
