"""xarray and Dask, whose arrays hold those of another library."""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from array_api_compat import is_dask_array

from .arrays import Array, Shape
from .memory import free_memory

# A solve holds about this many arrays of the image's size.
_ARRAYS_IN_A_SOLVE = 12


class Axis(NamedTuple):
    """An axis of a result: every `step`-th place along the input's axis `source`."""

    source: int
    step: int = 1
    #: The first of those places, and how many a blur has cut from the two ends.
    start: int = 0
    lost: int = 0


#: None is an axis that the input lacks.
Axes = Sequence[Axis | None]


def same_axes(count: int) -> list[Axis | None]:
    return list(map(Axis, range(count)))


def is_labelled(x: Any) -> bool:
    return "xarray" in sys.modules and isinstance(x, sys.modules["xarray"].DataArray)


def dims_of(x: Any) -> tuple[Any, ...]:
    return tuple(x.dims) if is_labelled(x) else ()


def too_large(x: Array, name: str) -> MemoryError | None:
    """Return an error if a Dask array would not fit in memory, with the arrays of a solve."""
    needed, free = _ARRAYS_IN_A_SOLVE * x.size * max(x.dtype.itemsize, 4), free_memory()
    if needed <= free:
        return None
    return MemoryError(
        f"{name} needs about {needed / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free; "
        "only restore's TV denoising works in tiles"
    )


def contents(x: Any, name: str, may_stay_lazy: bool = False) -> Any:
    """Return the array within `x`, computed if it is Dask's and fits the memory."""
    x = x.data if is_labelled(x) else x
    if not is_dask_array(x):
        return x
    if (error := too_large(x, name)) and not may_stay_lazy:
        raise error
    return x if error else x.compute()


def contained(values: Array, like: Any, axes: Axes | None = None) -> Any:
    """Return `values` in the containers that `like` has."""
    inner = like.data if is_labelled(like) else like
    if is_dask_array(inner) and not is_dask_array(values):
        chunks = inner.chunks if values.shape == inner.shape else "auto"
        values = sys.modules["dask.array"].from_array(values, chunks, name=False, asarray=False)
    if not is_labelled(like):
        return values
    return _labelled(values, like, _guessed(values.shape, like.shape) if axes is None else axes)


def _guessed(shape: Shape, given: Shape) -> Axes:
    """A prox may add or drop the axis of blocks, which is the first."""
    if len(shape) == len(given):
        return same_axes(len(given))
    return same_axes(len(given))[1:] if shape == given[1:] else ()


def _labelled(values: Array, like: Any, axes: Axes) -> Any:
    """Keep an axis's name, and its coordinates too if they still fit."""
    if len(axes) != values.ndim:
        axes = [None] * values.ndim
    fresh = (name for k in range(2 * values.ndim + 2) if (name := f"dim_{k}") not in like.dims)
    dims = [like.dims[axis.source] if axis else next(fresh) for axis in axes]
    cuts = {
        dim: slice(axis.start, axis.start + size * axis.step, axis.step)
        for dim, axis, size in zip(dims, axes, values.shape, strict=True)
        if axis and math.ceil((like.shape[axis.source] - axis.lost) / axis.step) == size
    }
    coordinates = like.coords.to_dataset().isel(cuts, missing_dims="ignore")
    coordinates = coordinates.drop_dims([dim for dim in coordinates.dims if dim not in cuts])
    return sys.modules["xarray"].DataArray(
        values, coordinates.coords, dims, name=like.name, attrs=like.attrs
    )
