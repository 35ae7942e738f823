"""TV denoising of a Dask array in tiles, by way of Zarr arrays in Dask's temporary folder."""

import shutil
import tempfile
import weakref
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import to_host
from ..backend.containers import contained, is_labelled
from ..backend.extras import optional
from ..backend.switch import kernels_wanted
from ..files.formats.zarr.nodes import library
from ..functions.bound_loss import is_plain
from ..models.frame import checked_bounds
from ..models.results import Result
from ..models.settings import Settings, default_tol
from ..regularizers import TV
from .device import Device
from .layout import Layout
from .tile_steps import TileSteps
from .tiled import solve_in_tiles, tile_sides
from .tiles import Tiles
from .workers import HERE

_PURPOSE = "A Dask array that is too large for memory"
_METADATA = "zarr.json"


def is_plain_denoising(regularizer: Any, loss: Any, solver: Any, **others: Any) -> bool:
    is_tv = isinstance(regularizer, TV) and regularizer.weights is None
    are_absent = all(others[name] is None for name in ("operator", "x0", "batch_axis"))
    return is_tv and are_absent and is_plain(loss) and solver in ("auto", "accelerated")


def denoised(
    y: Any, weight: Any, regularizer: TV, channel_axis: Any, bounds: Any, **stop: Any
) -> Result:
    """Take the arguments of `restore`. The result is read from disk for as long as it is held."""
    dask_array, data = optional("dask.array", "dask", _PURPOSE), y.data if is_labelled(y) else y
    like = checks.real_array(np.zeros(1, data.dtype), "y")[:0]
    axis = checks.channel_index(channel_axis, data.ndim)
    spatial = tuple(k for k in range(data.ndim) if k != axis)
    layout = Layout(data.shape, axis, spatial, 1 if axis is None else data.shape[axis])
    model = regularizer, checks.nonnegative(weight, "weight"), checked_bounds(bounds, like)
    settings = Settings.checked(
        stop["tol"], default_tol("auto"), stop["max_iter"], stop["callback"]
    )
    sides = tile_sides(layout)
    chunks = np.broadcast_to(0, data.shape)[layout.key((), tuple(map(slice, sides)))].shape
    folder = optional("dask", "dask", _PURPOSE).config.get("temporary-directory", None)
    target = Path(tempfile.mkdtemp(prefix="xproxbench-", dir=folder)).absolute()
    try:
        create = partial(
            library().create_array, shape=data.shape, dtype=like.dtype, chunks=chunks, zarr_format=3
        )
        result = create(target)
        with tempfile.TemporaryDirectory(prefix="xproxbench-", dir=folder) as scratch:
            source = Path(scratch, "y.zarr").absolute()
            stored = _Stored(create(source), source)
            floats = data.astype(like.dtype).rechunk(chunks).map_blocks(_finite, meta=like)
            dask_array.store(floats, stored, lock=False)
            tiles = Tiles(Path(scratch, "tiles"), layout.space, sides)
            device = Device(kernels=kernels_wanted.get())
            steps = TileSteps(source, layout, (), tiles, device, *model)
            ((outcome, gap),), _ = solve_in_tiles([steps], HERE, like, settings, target)
    except BaseException:
        shutil.rmtree(target, ignore_errors=True)
        raise
    held = _Stored(result, target)
    weakref.finalize(held, _remove, target)  # once no Dask graph of this process refers to it
    x = dask_array.from_array(held, chunks, name=False, meta=like)
    return Result(
        x=contained(x, y),
        iterations=outcome.iterations,
        converged=outcome.converged,
        reason=outcome.reason,
        gap=gap,
    )


def _finite(block: Any) -> np.ndarray:
    checks.unmasked(block, "y")
    checks.finite_peak(block, "y")
    return to_host(block)


def _remove(folder: Path) -> None:
    (folder / _METADATA).unlink(missing_ok=True)  # first, so that a reader knows chunks may be gone
    shutil.rmtree(folder, ignore_errors=True)


class _Stored:
    """A Zarr array for Dask's tasks, which may run on other machines.

    Zarr reads an absent chunk as zeros, so a task that cannot see the folder must fail.
    """

    def __init__(self, array: Any, folder: Path) -> None:
        self._array, self._folder = array, folder
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def _check_in_sight(self, otherwise: str = "") -> None:
        if not (self._folder / _METADATA).exists():
            raise OSError(
                f"a Dask worker cannot see {self._folder}, which holds the tiles of a large array. "
                "Set Dask's temporary-directory to a folder that every worker shares with this "
                f"machine, or use the 'threads' scheduler.{otherwise}"
            )

    def __setitem__(self, key: Any, values: np.ndarray) -> None:
        self._check_in_sight()
        self._array[key] = values

    def __getitem__(self, key: Any) -> np.ndarray:
        values = np.asarray(self._array[key])
        self._check_in_sight(" If it is shared, keep the result's .x until your tasks are done.")
        return values
