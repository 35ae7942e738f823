"""An orthonormal wavelet transform."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, Shape, at, copied, namespace, placement, to_device_of
from .base import Operator
from .filter_bank import Pairs, part, wavelet_merge, wavelet_split
from .gradient import checked_spacing, coarseness

# The filters of "dmey" only approximate an orthonormal basis.
_ORTHONORMAL_FAMILIES = ("haar", "db", "sym", "coif")


def checked_name(value: Any, name: str) -> str:
    import pywt

    known = [n for family in _ORTHONORMAL_FAMILIES for n in pywt.wavelist(family)]
    if not isinstance(value, str) or value not in known:
        raise ValueError(
            f"{name} must be an orthonormal wavelet, such as 'haar', 'db4', 'sym8' or 'coif2', "
            f"got {value!r}"
        )
    return value


class Wavelet(Operator):
    """The periodic wavelet transform along every spatial axis. Its adjoint is its inverse.

    `name` is that of an orthonormal wavelet in PyWavelets. The coefficients have the image's
    shape, with the coarsest first along each axis, as `pywt.coeffs_to_array` lays them out. Any
    size works: where an extent is odd, its last sample joins the coarse part untouched.

    With `spacing`, the voxel size, a coarse axis is not transformed until the others have become
    about as coarse.

    >>> Wavelet("haar", levels=2)([1.0, 1.0, 3.0, 3.0]).round(12)
    array([ 4., -2.,  0.,  0.])
    """

    has_orthonormal_rows = _has_orthonormal_columns = True

    def __init__(
        self,
        name: str = "db4",
        levels: int = 3,
        *,
        channel_axis: int | None = None,
        spacing: Sequence[float] | None = None,
    ) -> None:
        import pywt  # only this operator needs it

        filters = pywt.Wavelet(checked_name(name, "name"))
        self._levels = checks.count(levels, "levels")
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._channel_axis, self._spacing = channel_axis, checked_spacing(spacing)
        self._filters = np.array([filters.rec_lo, filters.rec_hi])
        self._placed: dict[object, Array] = {}

    def _stages(self, shape: Shape) -> list[tuple[tuple[slice, ...], list[int]]]:
        """Return each level's coarse corner of the array, and the axes along which it splits."""
        channels = checks.channel_index(self._channel_axis, len(shape))
        space, stages = [k for k in range(len(shape)) if k != channels], []
        sides = dict(zip(space, coarseness(self._spacing, len(space)), strict=True))
        for _ in range(self._levels):
            if not (sides := {k: side for k, side in sides.items() if shape[k] > 1}):
                break
            axes = [k for k, side in sides.items() if side < math.sqrt(2) * min(sides.values())]
            sides |= {k: 2 * sides[k] for k in axes}
            stages.append((tuple(map(slice, shape)), axes))
            shape = tuple((n + 1) // 2 if k in axes else n for k, n in enumerate(shape))
        return stages

    def _coarse_corner(self, shape: Shape) -> tuple[slice, ...]:
        for _, axes in self._stages(shape):
            shape = tuple((n + 1) // 2 if k in axes else n for k, n in enumerate(shape))
        return tuple(map(slice, shape))

    def _halves_evenly(self, shape: Shape) -> bool:
        return all(corner[k].stop % 2 == 0 for corner, axes in self._stages(shape) for k in axes)

    def _forward(self, x: Array) -> Array:
        y = x
        for corner, axes in self._stages(tuple(x.shape)):
            coarse = functools.reduce(self._split, axes, y[corner])
            y = coarse if y is x else at(y, corner).set(coarse)
        return copied(x) if y is x else y

    def _adjoint(self, y: Array) -> Array:
        y = copied(y)
        for corner, axes in reversed(self._stages(tuple(y.shape))):
            coarse = functools.reduce(self._merge, reversed(axes), y[corner])
            if coarse.shape == y.shape:
                return coarse
            y = at(y, corner).set(coarse)
        return y

    def _norm(self, x: Array) -> float:
        return 1.0

    def _filtered(self, step: Callable[..., Array], x: Array, axis: int) -> Array:
        if (key := placement(x)[:3]) not in self._placed:
            self._placed[key] = to_device_of(self._filters, x)
        return step(Pairs.of(tuple(x.shape), axis, self._filters.shape[1]), x, self._placed[key])

    def _split(self, x: Array, axis: int) -> Array:
        half, is_odd = divmod(x.shape[axis], 2)
        y = self._filtered(wavelet_split, part(x, axis, 2 * half), axis)
        if not is_odd:
            return y
        pieces = [part(y, axis, half), part(x, axis, -1, None), part(y, axis, half, None)]
        return namespace(x).concat(pieces, axis=axis)

    def _merge(self, y: Array, axis: int) -> Array:
        xp, (half, is_odd) = namespace(y), divmod(y.shape[axis], 2)
        if not is_odd:
            return self._filtered(wavelet_merge, y, axis)
        bands = xp.concat([part(y, axis, half), part(y, axis, half + 1, None)], axis=axis)
        x = self._filtered(wavelet_merge, bands, axis)
        return xp.concat([x, part(y, axis, half, half + 1)], axis=axis)
