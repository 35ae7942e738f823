"""Independent images along `batch_axis`."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, namespace
from ..backend.gradients import detached, is_tracked
from ..kernels.stencils import GRID_AXES
from ..operators.layout import Batch
from ..operators.measurement import acts_on_a_batch
from ..regularizers.base import checked_regularizer, takes_a_batch
from .bounds import has_maps
from .posing import Inputs
from .results import R, Result, ending_in, with_objective


def batched(inputs: Inputs, batch_axis: Any) -> Inputs:
    """Return the inputs with their batch, and with the channel axis of one image."""
    if batch_axis is None:
        return inputs
    ndim, channels = inputs.y.ndim, inputs.channel_axis
    if not -ndim <= (axis := checks.integer(batch_axis, "batch_axis")) < ndim:
        raise ValueError(f"batch_axis {axis} is out of range for a y with {ndim} axes")
    if ndim < 2:
        raise ValueError("batch_axis leaves y no other axis")
    if channels is not None:
        is_from_the_end = checks.integer(channels, "channel_axis") < 0
        place = axis % ndim - ndim * is_from_the_end
        if place == channels:
            raise ValueError(f"batch_axis and channel_axis are the same axis, {batch_axis}")
        channels += (place > channels) if is_from_the_end else -(place < channels)
    return replace(inputs, channel_axis=channels, batch=Batch(axis, inputs.y.shape[axis]))


def per_image(value: Any, name: str, inputs: Inputs) -> list[Any]:
    """Return a number for each image, or one for all."""
    has_axes = isinstance(value, list | tuple) or bool(getattr(value, "shape", ()))
    if inputs.batch is None or not has_axes:
        return [checks.differentiable(value, name, inputs.y)]
    values = checks.nonnegative_map(detached(value) if is_tracked(value) else value, name)
    if values.shape != (count := inputs.batch.count,):
        raise ValueError(f"{name} has shape {values.shape}, but the batch has {count} images")
    if is_tracked(value):
        return [checks.differentiable(value[k], name, inputs.y) for k in range(count)]
    return list(map(float, values))


def is_one_solve(inputs: Inputs, weights: Sequence[Any]) -> bool:
    """Say whether the kernels can take the whole batch at once."""
    layout, y = inputs.layout, inputs.y
    fits_the_grid = y.ndim - (layout.channel_axis is not None) <= GRID_AXES
    are_constants = len(weights) == 1 or not any(map(is_tracked, weights))
    is_simple = (
        fits_the_grid and are_constants and takes_a_batch(checked_regularizer(inputs.regularizer))
    )
    is_simple = is_simple and not (has_maps(inputs.bounds) or layout.is_seen_as_complex)
    return is_simple and acts_on_a_batch(inputs.operator, layout.one_of(y), layout)


def _cut(x: Array, batch: Batch, index: int) -> Array:
    return namespace(x).moveaxis(x, batch.axis, 0)[index, ...]


def _starts(x0: Any, batch: Batch) -> list[Any]:
    if x0 is None:
        return [None] * batch.count
    x = checks.real_or_complex(detached(x0.x if isinstance(x0, Result) else x0), "x0")
    if not -x.ndim <= batch.axis < x.ndim or x.shape[batch.axis] != batch.count:
        raise ValueError(f"x0 has shape {tuple(x.shape)}, but the batch has {batch.count} images")
    images = [_cut(x, batch, k) for k in range(batch.count)]
    if not (isinstance(x0, Result) and len(x0._endings) == batch.count):
        return images
    return [ending_in([end], replace(x0, x=x)) for x, end in zip(images, x0._endings, strict=True)]


def each_image(inputs: Inputs, values: Sequence[Any], solve: Callable[[Inputs, Any], R]) -> R:
    """Solve one image after another, each with its value, and stack the results."""
    if (batch := inputs.batch) is None:
        return solve(inputs, values[0])
    results = [
        solve(
            replace(inputs, y=_cut(inputs.y, batch, k), x0=start, batch=replace(batch, index=k)),
            values[k % len(values)],
        )
        for k, start in enumerate(_starts(inputs.x0, batch))
    ]
    worst = min(results, key=lambda result: (result.converged, -result.iterations))
    merged: dict[str, Any] = {}
    for field in fields(worst):
        parts = [getattr(result, field.name) for result in results]
        if field.name.endswith("iterations"):
            merged[field.name] = max(parts)
        elif field.name == "gap":
            merged[field.name] = None if None in parts else sum(parts)
        elif hasattr(parts[0], "shape"):
            axis = _among_sites(inputs, worst.x.ndim) if field.metadata else batch.axis
            merged[field.name] = _stacked(parts, axis)
    whole = ending_in(((*one._endings, None)[0] for one in results), replace(worst, **merged))
    return with_objective(partial(_sum_of, [one._objective for one in results]), whole)


def _sum_of(objectives: list[Any]) -> float | None:
    values = [objective() for objective in objectives]
    return None if None in values else float(sum(values))


def _among_sites(inputs: Inputs, ndim: int) -> int:
    """Return the batch's axis, from the end, in an array that has no channel axis."""
    assert inputs.batch is not None
    axis, channels = inputs.batch.axis % (ndim + 1), inputs.channel_axis
    return axis - ndim - 1 + int(channels is not None and channels % ndim >= axis)


def _stacked(parts: list[Array], axis: int) -> Array:
    xp = namespace(parts[0])
    return xp.moveaxis(xp.stack(parts), 0, axis)


def largest_and_shares(weights: Sequence[Any]) -> tuple[Any, np.ndarray | None]:
    largest = max(weights)
    return largest, np.array(weights) / largest if min(weights) < largest else None
