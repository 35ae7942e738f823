"""Regular subsampling."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, at, copied, zeros
from ..backend.containers import Axes
from .base import Operator


class Subsample(Operator):
    """Keep every `factor`-th pixel, from the first on. The adjoint puts zeros between them.

    Args:
        factor: One for all spatial axes, or one for each.
        shape: The image's spatial shape, if it is not `factor` times that of the data.
        channel_axis: The axis to leave alone. By default it is that of the call that the operator
            is passed to, or else the last, if `factor` or `shape` lacks an axis.

    >>> Subsample(2, shape=(3,)).adjoint(Subsample(2)([1.0, 2.0, 3.0]))
    array([1., 0., 3.])
    """

    has_orthonormal_rows = _is_nonnegative = _only_loses = _takes_complex = True

    def __init__(
        self,
        factor: int | Sequence[int],
        *,
        shape: Sequence[int] | None = None,
        channel_axis: int | None = None,
    ) -> None:
        self._factors = checks.extents(factor, "factor")
        self._shape = None if shape is None else checks.extents(shape, "shape")
        self._axes = len(self._factors) if np.iterable(factor) else None
        if self._shape is not None:
            if self._axes not in (None, len(self._shape)):
                raise ValueError(f"factor has {self._axes} axes, but shape has {len(self._shape)}")
            self._axes = len(self._shape)
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._channel_axis = channel_axis

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        changed = copy.copy(self)
        changed._channel_axis = channel_axis if self._channel_axis is None else self._channel_axis
        return changed

    def _spatial_axes(self, ndim: int) -> list[int]:
        lacks_an_axis = self._channel_axis is None and self._axes == ndim - 1
        channels = checks.channel_index(-1 if lacks_an_axis else self._channel_axis, ndim)
        axes = [axis for axis in range(ndim) if axis != channels]
        if self._axes not in (None, len(axes)):
            name = "factor" if self._shape is None else "shape"
            raise ValueError(f"{name} has {self._axes} axes, but the image has {len(axes)}")
        return axes

    def _steps(self, ndim: int) -> list[int]:
        axes, factors = self._spatial_axes(ndim), self._factors
        steps = dict(zip(axes, factors * len(axes), strict=False))
        return [steps.get(axis, 1) for axis in range(ndim)]

    def _kept(self, ndim: int) -> tuple[slice, ...]:
        return tuple(slice(None, None, step) for step in self._steps(ndim))

    def _image_shape(self, data_shape: Shape) -> Shape:
        ndim = len(data_shape)
        given = dict(zip(self._spatial_axes(ndim), self._shape or (), strict=False))
        pairs = zip(data_shape, self._steps(ndim), strict=True)
        return tuple(given.get(axis, count * step) for axis, (count, step) in enumerate(pairs))

    def _forward(self, x: Array) -> Array:
        if self._shape is not None and self._image_shape(x.shape) != x.shape:
            raise ValueError(f"shape is {self._shape}, but the image has shape {x.shape}")
        return copied(x[self._kept(x.ndim)])

    def _adjoint(self, y: Array) -> Array:
        x, kept = zeros(self._image_shape(y.shape), y), self._kept(y.ndim)
        if x[kept].shape != y.shape:
            raise ValueError(f"y must have shape {x[kept].shape}, got {y.shape}")
        return at(x, kept).set(y)

    def _axes_after(self, axes: Axes) -> Axes:
        pairs = zip(axes, self._steps(len(axes)), strict=True)
        return [axis and axis._replace(step=axis.step * step) for axis, step in pairs]

    def _norm(self, x: Array) -> float:
        return 1.0
