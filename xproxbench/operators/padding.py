"""Convolution with any border, as a periodic one on a larger grid whose FFT is fast.

The image lies in the grid's first corner. What precedes it along an axis lies at that axis's end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..backend.arrays import Array, Shape, along, at, contiguous, copied, namespace, zeros
from ..kernels.fft import Margin, fast_length
from ..kernels.stencils import each_value
from .convolution import Convolution, transfer_of
from .mask import masked_difference
from .transform import CompiledTransform, extended_axes, is_compiled

# A PSF this small is applied directly, which is exact where the image is zero.
_MOST_DIRECT_TAPS = 25


@dataclass(frozen=True)
class Padding:
    boundary: str
    image_shape: Shape
    data_shape: Shape
    grid: Shape
    #: How far the blur reads before and after the image, along each axis.
    before: Shape
    after: Shape
    #: The PSF's entry that an image's pixel gives to the datum with its own index.
    centre: Shape

    @classmethod
    def of(cls, psf: np.ndarray, boundary: str, shape: Shape) -> Self:
        is_valid, axes = boundary == "valid", extended_axes(psf)
        reach = np.subtract(psf.shape, 1)
        centre = reach if is_valid else (reach + 1) // 2
        before, after = reach - centre, centre * (not is_valid)
        least = (shape + before + after).tolist()
        grid = tuple(fast_length(n) if k in axes else n for k, n in enumerate(least))
        data, *others = (
            tuple(a.tolist()) for a in (shape - reach * is_valid, before, after, centre)
        )
        return cls(boundary, shape, data, grid, *others)

    def _copies(self, axis: int) -> Iterator[tuple[slice, slice]]:
        """Yield each margin's place along the axis, and that of what it copies."""
        n, end = self.image_shape[axis], self.grid[axis]
        before, after, mirrors = self.before[axis], self.after[axis], self.boundary == "reflect"
        if self.boundary == "zero":
            return
        if after:
            yield slice(n, n + after), slice(n - after, n) if mirrors else slice(0, after)
        if before:
            yield slice(end - before, end), slice(0, before) if mirrors else slice(n - before, n)

    def _turned(self, x: Array, axis: int) -> Array:
        return namespace(x).flip(x, axis=axis) if self.boundary == "reflect" else x

    def margin(self, axis: int) -> Margin:
        sources, n = np.full(self.grid[axis], -1), self.image_shape[axis]
        for place, source in self._copies(axis):
            sources[place] = self._turned(np.arange(n)[source], 0)
        return Margin(n, self.data_shape[axis], tuple(sources[n:].tolist()))

    def extended(self, x: Array) -> Array:
        """Return it on the grid, with its margins."""
        wide = at(zeros(self.grid, x), tuple(map(slice, x.shape))).set(x)
        for axis in range(x.ndim):
            for place, source in self._copies(axis):
                margin = copied(self._turned(wide[along(axis, source)], axis))
                wide = at(wide, along(axis, place)).set(margin)
        return wide

    def folded(self, spent: Array) -> Array:
        """Apply the adjoint of `extended`. The argument may be overwritten."""
        for axis in range(spent.ndim):
            for place, source in self._copies(axis):
                margin = copied(self._turned(spent[along(axis, place)], axis))
                spent = at(spent, along(axis, source)).add(margin)
        return contiguous(spent[tuple(map(slice, self.image_shape))])


class PaddedConvolution:
    #: None makes it diagonal on the image's own grid.
    transform = None

    def __init__(self, psf: np.ndarray, padding: Padding, like: Array) -> None:
        self.psf, self.boundary, self.shape = psf, padding.boundary, padding.image_shape
        self._padding, self._like, axes = padding, zeros((), like), extended_axes(psf)
        is_padded = np.not_equal(padding.grid, padding.data_shape)
        self._axes = tuple(k for k in range(psf.ndim) if k in axes or is_padded[k])
        self._is_fused = psf.size > _MOST_DIRECT_TAPS and is_compiled(
            padding.grid, self._axes, like
        )

    @cached_property
    def _periodic(self) -> Convolution:
        """Its centre is the PSF's middle, so its result lies at `_data`."""
        return Convolution(self.psf, self._padding.grid, self._like)

    @cached_property
    def _data(self) -> tuple[slice, ...]:
        own = zip(self._padding.centre, self.psf.shape, self._padding.data_shape, strict=True)
        return tuple(slice(first := c - width // 2, first + n) for c, width, n in own)

    @cached_property
    def _fused(self) -> tuple[CompiledTransform, Array, tuple[Margin, ...]]:
        fourier = CompiledTransform(self._padding.grid, self._axes, False, self._like)
        transfer = transfer_of(self.psf, self._padding.centre, fourier, self._like)
        return fourier, transfer, tuple(map(self._padding.margin, self._axes))

    def misfit(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        if self._is_fused:
            fourier, transfer, margins = self._fused
            blurred = fourier.convolved(x, transfer, False, margins)
        else:
            wide = x if x.shape == self._padding.grid else self._padding.extended(x)
            blurred = contiguous(self._periodic.misfit(wide)[self._data])
        if y is None and keep is None:
            return blurred
        return masked_difference(each_value(blurred), blurred, y, keep)

    def adjoint(self, y: Array) -> Array:
        if self._is_fused:
            fourier, transfer, margins = self._fused
            return fourier.convolved(y, transfer, True, margins)
        wide = at(zeros(self._padding.grid, y), self._data).set(y)
        return self._padding.folded(self._periodic.adjoint(wide))
