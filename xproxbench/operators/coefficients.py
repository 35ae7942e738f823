"""The unknown of group sparsity: an image's pixels or wavelet coefficients, cut into tiles."""

import math

import numpy as np

from ..backend.arrays import Array, Shape, at, moved_to, namespace, placement, totals, zeros
from .base import Operator
from .wavelet import Wavelet


def tiled(x: Array, sides: Shape) -> Array:
    """Return an array with one tile a site, along axis 0. Zeros fill the last tiles.

    `sides` has one entry for each spatial axis. An axis of channels comes before those.
    """
    xp, extents, axes = namespace(x), x.shape[-len(sides) :], len(sides)
    x = xp.reshape(x, (-1, *extents))
    counts = [-(-extent // side) for extent, side in zip(extents, sides, strict=True)]
    whole = (x.shape[0], *(count * side for count, side in zip(counts, sides, strict=True)))
    if whole != x.shape:
        x = at(zeros(whole, x), tuple(map(slice, x.shape))).set(x)
    x = xp.reshape(x, (-1, *(n for pair in zip(counts, sides, strict=True) for n in pair)))
    x = xp.permute_dims(x, (*range(0, 2 * axes + 1, 2), *range(1, 2 * axes, 2)))
    return xp.reshape(x, (-1, *counts), copy=True)


def _untiled(tiles: Array, sides: Shape, shape: Shape) -> Array:
    xp, counts, axes = namespace(tiles), tiles.shape[1:], len(sides)
    x = xp.reshape(tiles, (-1, *sides, *counts))
    x = xp.permute_dims(x, (0, *(n for k in range(axes) for n in (1 + axes + k, 1 + k))))
    x = xp.reshape(x, (-1, *(count * side for count, side in zip(counts, sides, strict=True))))
    return xp.reshape(x[(slice(None), *map(slice, shape[-axes:]))], shape, copy=True)


class Coefficients(Operator):
    """An isometry, for images of one shape whose channels come first."""

    def __init__(self, shape: Shape, wavelet: Wavelet | None, sides: Shape) -> None:
        self._shape, self._wavelet, self._sides = shape, wavelet, sides
        self._is_tiled = max(sides) > 1
        details = np.ones(shape, np.float32)
        self._normal: np.ndarray | None = None
        if wavelet:
            details[wavelet._coarse_corner(shape)] = 0
            if not wavelet._halves_evenly(shape):
                one = (0,) * (len(shape) - len(sides))  # each channel is reflected alike
                constant = wavelet._forward(np.ones(shape))
                self._normal = _normal_of_flattening(constant[one], details[one])
        #: False at the coarsest coefficients, and where tiles are filled up.
        self.is_detail = (tiled(details, sides) if self._is_tiled else details) > 0
        self._placed: dict[object, Array] = {}

    def _reflected(self, c: Array) -> Array:
        if self._normal is None:
            return c
        if (key := placement(c)) not in self._placed:
            self._placed[key] = moved_to(self._normal, c)
        xp, normal, leading = namespace(c), self._placed[key], c.shape[: -len(self._sides)]
        along = totals(xp.reshape(normal * c, (1, math.prod(leading), -1)))
        along = xp.reshape(along, (*leading, *[1] * len(self._sides)))
        return c - xp.astype(2 * along, c.dtype) * normal

    def _forward(self, x: Array) -> Array:
        if self._wavelet:
            x = self._reflected(self._wavelet._forward(x))
        return tiled(x, self._sides) if self._is_tiled else x

    def _adjoint(self, y: Array) -> Array:
        if self._is_tiled:
            y = _untiled(y, self._sides, self._shape)
        return self._wavelet._adjoint(self._reflected(y)) if self._wavelet else y

    analysed, synthesised = _forward, _adjoint

    def _norm(self, x: Array) -> float:
        return 1.0


def _normal_of_flattening(constant: np.ndarray, details: np.ndarray) -> np.ndarray | None:
    """Return the normal of the reflection that leaves a constant image no details.

    An odd extent gives it some, and a result would then depend on the image's mean.
    """
    coarse = constant * (1 - details)
    normal = constant - coarse * math.sqrt(np.sum(constant**2) / np.sum(coarse**2))
    length = math.sqrt(np.sum(normal**2))
    return normal / length if length > 1e-6 else None
