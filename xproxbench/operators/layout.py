"""Solvers and kernels keep channels on axis 0, whatever the caller's layout."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, contiguous, namespace
from ..backend.containers import Axes
from .base import Operator


def channels_first(x: Array, axis: int | None) -> Array:
    return contiguous(namespace(x).moveaxis(x, axis, 0) if axis else x)


def channels_back(x: Array, axis: int | None) -> Array:
    return contiguous(namespace(x).moveaxis(x, 0, axis)) if axis else x


class ToBlocks(Operator):
    """An operator that puts a block at each site. The image's channels join the blocks."""

    _channel_axis: int | None

    def _axes_after(self, axes: Axes) -> Axes:
        channels = checks.channel_index(self._channel_axis, len(axes))
        return [None, *(axis for k, axis in enumerate(axes) if k != channels)]

    def _axes_before(self, axes: Axes) -> Axes:
        sites = list(axes[1:])
        if (channels := checks.channel_index(self._channel_axis, len(axes))) is not None:
            sites.insert(channels, None)
        return sites


class ChannelsBack(Operator):
    """The change from the solvers' layout to the caller's."""

    _has_orthonormal_rows = _has_orthonormal_columns = True

    def __init__(self, axis: int | None) -> None:
        self._axis = axis

    def _forward(self, x: Array) -> Array:
        return channels_back(x, self._axis)

    def _adjoint(self, y: Array) -> Array:
        return channels_first(y, self._axis)

    def _norm(self, x: Array) -> float:
        return 1.0


class PatternOperator(Operator):
    """An operator given by an array, the pattern, that may leave out the channel axis."""

    _name: str

    def __init__(self, pattern: np.ndarray, channel_axis: int | None) -> None:
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._pattern, self._channel_axis = pattern, channel_axis
        self._prepared: dict[object, object] = {}

    def _shared_axis(self, ndim: int) -> int | None:
        """Return the image's axis that the pattern lacks, if there is one."""
        if ndim == self._pattern.ndim:
            return None
        if ndim != self._pattern.ndim + 1:
            raise ValueError(
                f"{self._name} has {self._pattern.ndim} axes, but the image has {ndim}"
            )
        return checks.channel_index(-1 if self._channel_axis is None else self._channel_axis, ndim)

    @abstractmethod
    def _check_fit(self, x: Array) -> None:
        """Raise a ValueError if the pattern does not suit an image like `x`."""

    def _full_pattern(self, ndim: int) -> np.ndarray:
        axis = self._shared_axis(ndim)
        return self._pattern if axis is None else np.expand_dims(self._pattern, axis)

    def _changed(self, pattern: np.ndarray, channel_axis: int | None) -> Self:
        changed = copy.copy(self)
        PatternOperator.__init__(changed, pattern, channel_axis)
        return changed

    def _defaulting_to(self, channel_axis: int | None) -> Self:
        own = self._channel_axis
        return self._changed(self._pattern, channel_axis if own is None else own)

    def _for_channels_first(self, y: Array, channel_axis: int | None) -> Self:
        """Return the same operator for `y` once its channel axis has moved to the front."""
        shared, ndim = self._defaulting_to(channel_axis), y.ndim
        lacking = shared._shared_axis(ndim)
        if lacking is not None and shared._channel_axis is None:
            raise ValueError(
                f"{self._name} has {self._pattern.ndim} axes, but y has {ndim}: "
                "pass channel_axis if y has channels"
            )
        if None not in (lacking, channel_axis) and lacking != channel_axis:
            raise ValueError(
                f"channel_axis is {channel_axis}, but the operator's channel_axis is {lacking}"
            )
        shared._check_fit(y)
        return self._changed(np.moveaxis(shared._full_pattern(ndim), channel_axis or 0, 0), None)
