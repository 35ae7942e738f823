"""Solvers and kernels take real arrays, with channels first and then a batch's images."""

import copy
import itertools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, as_complex, contiguous, from_parts, namespace, real_part
from ..backend.boundary import check_order
from ..backend.containers import Axes
from ..kernels.stencils import Stencil
from .base import Operator


def channels_first(x: Array, axis: int | None) -> Array:
    return contiguous(namespace(x).moveaxis(x, axis, 0) if axis else x)


def channels_back(x: Array, axis: int | None) -> Array:
    return contiguous(namespace(x).moveaxis(x, 0, axis)) if axis else x


@dataclass(frozen=True)
class Batch:
    #: The caller's.
    axis: int
    count: int
    #: The image in hand, where they are solved one at a time.
    index: int | None = None
    #: Those in hand, where some have converged.
    chosen: Sequence[int] | None = None


@dataclass(frozen=True)
class Layout:
    """How the caller's arrays lie. A complex channel becomes two: all real parts come first."""

    #: That of one image.
    channel_axis: int | None = None
    batch: Batch | None = None
    is_complex: bool = False
    #: Whether the image is real, though its data are complex.
    is_seen_as_complex: bool = False

    @property
    def has_complex_data(self) -> bool:
        return self.is_complex or self.is_seen_as_complex

    @property
    def is_batch(self) -> bool:
        """Whether arrays hold all of a batch."""
        return self.batch is not None and self.batch.index is None

    @property
    def has_channels(self) -> bool:
        return self.channel_axis is not None or self.is_complex

    def pixels(self, shape: Shape) -> Stencil:
        """Return the stencil that visits each pixel of a solver's image."""
        split = int(self.has_channels)
        return Stencil(tuple(shape[split:]), tuple(shape[:split]), batch=self.is_batch)

    def _batch_first(self, x: Array) -> Array:
        return namespace(x).moveaxis(x, self.batch.axis, 0) if self.batch and self.is_batch else x

    def _batch_back(self, x: Array) -> Array:
        return namespace(x).moveaxis(x, 0, self.batch.axis) if self.batch and self.is_batch else x

    def one_of(self, x: Array) -> Array:
        return self._batch_first(x)[0, ...] if self.is_batch else x

    def shape_of_one(self, x: Array) -> Shape:
        return tuple(self.one_of(x).shape)

    def _arranged(self, x: Array) -> Array:
        axis = None if self.channel_axis is None else self.channel_axis + self.is_batch
        return channels_first(self._batch_first(x), axis)

    def _joined(self, real: Array, imaginary: Array) -> Array:
        xp = namespace(real)
        return (xp.stack if self.channel_axis is None else xp.concat)([real, imaginary])

    def inward(self, x: Array) -> Array:
        x = self._arranged(x)
        if not self.is_complex:
            return x
        xp, x = namespace(x), as_complex(x)
        return self._joined(xp.real(x), xp.imag(x))

    def for_both_parts(self, values: Array) -> Array:
        """Return `inward` for real values that hold for both parts of a complex array."""
        values = self._arranged(values)
        return self._joined(values, values) if self.is_complex else values

    def outward(self, z: Array) -> Array:
        if self.is_complex:
            half = z.shape[0] // 2
            cuts = (0, 1) if self.channel_axis is None else (slice(half), slice(half, None))
            z = from_parts(*(z[cut, ...] for cut in cuts))
        axis = None if self.channel_axis is None else self.channel_axis + self.is_batch
        z = channels_back(z, axis)
        return contiguous(self._batch_back(z)) if self.is_batch else z

    def spread(self, values: np.ndarray, shape: Shape, name: str) -> np.ndarray:
        """Broadcast `values` over the caller's array, of which one image has this shape.

        They may leave out the channel axis or the batch's, or be one number.
        """
        batch = self.batch or Batch(0, 1, 0)
        lacking: list[int | None] = [None]
        whole = (batch.count, *shape)
        if self.channel_axis is not None and len(shape) > 1:
            lacking.append(self.channel_axis % len(shape))
        for has_batch, axis in itertools.product((False, True)[: 1 + bool(self.batch)], lacking):
            full = values if values.ndim else values.reshape((1,) * len(shape))
            if full.ndim != len(shape) + has_batch - (axis is not None):
                continue
            place = batch.axis % (len(shape) + 1)
            place -= axis is not None and axis < place
            full = np.moveaxis(full, place, 0) if has_batch else full[None]
            full = full if axis is None else np.expand_dims(full, axis + 1)
            if all(own in (1, size) for own, size in zip(full.shape, whole, strict=True)):
                full = np.broadcast_to(full, whole)
                full = full if batch.chosen is None else full[list(batch.chosen)]
                return np.asarray(self._batch_back(full) if self.is_batch else full[batch.index])
        raise ValueError(f"{name} has shape {values.shape}, which does not fit one of {shape}")

    def at_sites(self, values: np.ndarray, pixels: Stencil, name: str) -> np.ndarray:
        """Return one of `values` for each site of a solver's image."""
        shape, layout = pixels.site_shape[pixels.batch :], replace(self, channel_axis=None)
        if self.batch and self.channel_axis is not None:
            axis = self.batch.axis % (len(shape) + 2)
            layout = replace(
                layout, batch=replace(self.batch, axis=axis - (self.channel_axis < axis))
            )
        return np.array(layout._batch_first(layout.spread(values, shape, name)), order="C")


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


class ToCaller(Operator):
    """The change from the solvers' layout to the caller's."""

    _has_orthonormal_columns = _takes_complex = True

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.has_orthonormal_rows = self._is_nonnegative = not layout.is_seen_as_complex

    def _forward(self, x: Array) -> Array:
        x = self._layout.outward(x)
        return as_complex(x) if self._layout.is_seen_as_complex else x

    def _adjoint(self, y: Array) -> Array:
        return self._layout.inward(
            contiguous(real_part(y)) if self._layout.is_seen_as_complex else y
        )

    def _norm(self, x: Array) -> float:
        return 1.0


class PatternOperator(Operator):
    """An operator given by an array, the pattern, that may leave out the channel axis."""

    _name: str
    #: Those of a pattern that came from xarray.
    _dims: tuple[object, ...] = ()

    def __init__(self, pattern: np.ndarray, channel_axis: int | None) -> None:
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._pattern, self._channel_axis = pattern, channel_axis
        self._prepared: dict[object, object] = {}

    def _shared_axis(self, ndim: int) -> int | None:
        """Return the image's axis that the pattern lacks, if there is one."""
        check_order(self._dims, self._name)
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
