"""An orthonormal wavelet transform."""

from typing import Any

from ..backend import checks
from ..backend.arrays import Array, Shape, along, namespace
from .base import Operator

# The filters of "dmey" only approximate an orthonormal basis.
_ORTHONORMAL_FAMILIES = ("haar", "db", "sym", "coif")


class Wavelet(Operator):
    """The periodic wavelet transform along every spatial axis. Its adjoint is its inverse.

    `name` is that of an orthonormal wavelet in PyWavelets. The coefficients have the image's
    shape, with the coarsest first along each axis, as `pywt.coeffs_to_array` lays them out. Any
    size works: where an extent is odd, its last sample joins the coarse part untouched.

    >>> Wavelet("haar", levels=2)([1.0, 1.0, 3.0, 3.0]).round(12)
    array([ 4., -2.,  0.,  0.])
    """

    def __init__(
        self, name: str = "db4", levels: int = 3, *, channel_axis: int | None = None
    ) -> None:
        import pywt  # only this operator needs it

        known = [n for family in _ORTHONORMAL_FAMILIES for n in pywt.wavelist(family)]
        if not isinstance(name, str) or name not in known:
            raise ValueError(
                f"name must be an orthonormal wavelet, such as 'haar', 'db4', 'sym8' or 'coif2', "
                f"got {name!r}"
            )
        self._levels = checks.integer(levels, "levels")
        if self._levels < 1:
            raise ValueError(f"levels must be at least 1, got {levels}")
        if channel_axis is not None:
            checks.integer(channel_axis, "channel_axis")
        self._channel_axis = channel_axis
        filters = pywt.Wavelet(name)
        self._low, self._high = filters.rec_lo, filters.rec_hi

    def _stages(self, shape: Shape) -> list[tuple[tuple[slice, ...], list[int]]]:
        """Return each level's coarse corner of the array, and the axes along which it splits."""
        channels = checks.channel_index(self._channel_axis, len(shape))
        stages = []
        for _ in range(self._levels):
            axes = [k for k, extent in enumerate(shape) if k != channels and extent > 1]
            if not axes:
                break
            stages.append((tuple(map(slice, shape)), axes))
            shape = tuple((n + 1) // 2 if k in axes else n for k, n in enumerate(shape))
        return stages

    def _forward(self, x: Array) -> Array:
        x = namespace(x).asarray(x, copy=True)
        for corner, axes in self._stages(tuple(x.shape)):
            part = x[corner]
            for axis in axes:
                part = self._split(part, axis)
            x[corner] = part
        return x

    def _adjoint(self, y: Array) -> Array:
        y = namespace(y).asarray(y, copy=True)
        for corner, axes in reversed(self._stages(tuple(y.shape))):
            part = y[corner]
            for axis in reversed(axes):
                part = self._merge(part, axis)
            y[corner] = part
        return y

    def _norm(self, x: Array) -> float:
        return 1.0

    def _split(self, x: Array, axis: int) -> Array:
        half, taps = x.shape[axis] // 2, len(self._low)
        wrapped = _wrapped(_part(x, axis, 0, 2 * half), axis, 1 - taps // 2, 2 * half + taps - 2)
        phases = [_part(wrapped, axis, phase, None, 2) for phase in (0, 1)]
        phases = [namespace(x).asarray(phase, copy=True) for phase in phases]  # for unit strides
        shifted = [_part(phases[k % 2], axis, k // 2, k // 2 + half) for k in range(taps)]
        low, high = _weighted_sum(self._low, shifted), _weighted_sum(self._high, shifted)
        return namespace(x).concat([low, _part(x, axis, 2 * half, None), high], axis=axis)

    def _merge(self, y: Array, axis: int) -> Array:
        xp, extent, taps = namespace(y), y.shape[axis], len(self._low)
        half, reach = extent // 2, taps // 4
        low, high = (
            _wrapped(_part(y, axis, start, start + half), axis, -reach, half + 2 * reach)
            for start in (0, extent - half)
        )
        x = xp.empty_like(y)
        x[along(axis, slice(2 * half, extent))] = _part(y, axis, half, extent - half)
        for phase in (0, 1):
            # Tap k of coefficient i reaches sample 2 i + k + 1 − taps/2.
            ks = range((phase + taps // 2 - 1) % 2, taps, 2)
            starts = [reach + (phase + taps // 2 - 1 - k) // 2 for k in ks]
            shifted = [_part(band, axis, s, s + half) for band in (low, high) for s in starts]
            weights = [filter_[k] for filter_ in (self._low, self._high) for k in ks]
            x[along(axis, slice(phase, 2 * half, 2))] = _weighted_sum(weights, shifted)
        return x


def _part(x: Array, axis: int, *bounds: Any) -> Array:
    return x[along(axis, slice(*bounds))]


def _wrapped(x: Array, axis: int, start: int, count: int) -> Array:
    """Return `count` samples of the periodic extension of `x`, from `start` on."""
    extent, pieces = x.shape[axis], []
    while count:
        start %= extent
        length = min(count, extent - start)
        pieces.append(_part(x, axis, start, start + length))
        start, count = start + length, count - length
    return namespace(x).concat(pieces, axis=axis)


def _weighted_sum(weights: list[float], arrays: list[Array]) -> Array:
    result = weights[0] * arrays[0]
    for weight, array in zip(weights[1:], arrays[1:], strict=True):
        result += weight * array
    return result
