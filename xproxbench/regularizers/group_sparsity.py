"""Sparsity of groups of pixels or wavelet coefficients."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array
from ..kernels.overlaps import Overlaps
from ..kernels.stencils import Stencil
from ..operators.analysis import Analysis
from ..operators.coefficients import Coefficients, tiled
from ..operators.gradient import checked_spacing, coarseness
from ..operators.wavelet import Wavelet, checked_name
from .base import Part, Regularizer

# Newton's method for the prox takes a fixed number of steps, which suffices within this range.
_WINDOW_RANGE = 1e3
_ON_LEVELS = (
    "raise max_iter, or levels: the coarsest wavelets are not penalised, so they can grow "
    "without bound in a larger region that has no data"
)


class GroupSparsity(Regularizer):
    r"""A sum of norms over square groups g, which favours whole groups of zeros.

    .. math:: \sum_g \|b \odot (W x)_g\|_p

    W is an orthonormal wavelet transform whose coarsest coefficients are not penalised, or the
    identity. Groups cross the borders of its bands, wrap around the image, and hold all channels.

    Args:
        block: The side of a group. 1 gives the ℓ1 norm.
        overlap: Whether a group starts at every place. Otherwise they tile the image.
        wavelet: A name that `operators.Wavelet` takes, or None for the pixels themselves.
        levels: The number of levels of the wavelet transform.
        stride: The distance between overlapping groups. It must divide `block`.
        window: The positive weights b: `block` of them along one axis, which then serve along
            each, or along every spatial axis. They are 1 by default.
        spacing: The voxel size along each axis, of which only the ratios matter. Along a coarser
            axis a group has fewer values, and the wavelet fewer levels.

    >>> GroupSparsity(2, overlap=False, wavelet=None)([3.0, 4.0, 0.0, 0.0, 1.0])
    6.0
    """

    def __init__(
        self,
        block: int = 2,
        overlap: bool = True,
        wavelet: str | None = "db4",
        *,
        p: float = 2,
        levels: int = 4,
        stride: int = 1,
        window: Array = None,
        spacing: Sequence[float] | None = None,
    ) -> None:
        self._block, self._levels = checks.count(block, "block"), checks.count(levels, "levels")
        self._p, self._stride = checks.norm_order(p), checks.count(stride, "stride")
        if not checks.boolean(overlap, "overlap"):
            if stride not in (1, block):
                raise ValueError(f"stride is {stride}, but groups that tile have one of {block}")
            self._stride = self._block
        if self._block % self._stride:
            raise ValueError(f"stride must divide block, which is {block}, got {stride}")
        self._wavelet = None if wavelet is None else checked_name(wavelet, "wavelet")
        self._advice = _ON_LEVELS if wavelet else None
        self._window = None if window is None else _checked_window(window, self._block)
        self._spacing = checked_spacing(spacing)

    @property
    def block(self) -> int:
        return self._block

    def __repr__(self) -> str:
        overlap = self._stride < self._block or self._block == 1
        extras = {
            "p": self._p != 2 and f"{self._p:g}",
            "levels": self._levels != 4 and self._levels,
        }
        extras |= {"stride": overlap and self._stride > 1 and self._stride}
        extras |= {"window": self._window is not None and str(self._window.tolist())}
        extras |= {"spacing": self._spacing is not None and str(self._spacing)}
        more = "".join(f", {name}={value}" for name, value in extras.items() if value)
        return (
            f"GroupSparsity(block={self._block}, overlap={overlap}, "
            f"wavelet={self._wavelet!r}{more})"
        )

    def _weights(self, axes: int) -> np.ndarray:
        window = np.ones(self._block) if self._window is None else self._window
        if window.ndim == 1:
            return functools.reduce(np.multiply.outer, [window] * axes)
        if window.ndim != axes:
            raise ValueError(
                f"window has {window.ndim} axes, but the image has {axes} spatial ones"
            )
        return window

    def part(self, pixels: Stencil) -> Part:
        shape, has_channels = pixels.image_shape, bool(pixels.channels)
        extents, wavelet = pixels.site_shape, None
        ratios = coarseness(self._spacing, len(extents))
        if self._wavelet:
            axis = 0 if has_channels else None
            wavelet = Wavelet(self._wavelet, self._levels, channel_axis=axis, spacing=ratios)
        strides = [max(round(self._stride / ratio), 1) for ratio in ratios]
        sides = tuple(map(min, strides, extents))
        basis = Coefficients(shape, wavelet, sides)
        counted, axes = basis.is_detail, len(extents)
        sites, channels = counted.shape[-axes:], counted.shape[:-axes]
        lengths = (max(round(self._block / ratio), 1) for ratio in ratios)
        tiles = [max(length // stride, 1) for length, stride in zip(lengths, strides, strict=True)]
        # A group that is larger than the image is cut to it.
        window, first = (
            tuple(map(min, tiles, sites)),
            (self._block - np.multiply(tiles, strides)) // 2,
        )
        weights = self._weights(axes)[tuple(map(slice, first, first + np.multiply(window, sides)))]
        taps = np.tile(
            tiled(weights, sides).reshape(math.prod(sides), -1).T, shape[0] ** has_channels
        )
        norm = math.sqrt(np.max(np.sum(taps**2, axis=0)))
        stencil = Overlaps(sites, channels, window, taps, counted)
        changed = basis if wavelet or max(sides) > 1 else None
        return Part(Analysis(stencil, norm, changed, bool(wavelet), sees_all_else=False), self._p)


def _checked_window(window: Any, block: int) -> np.ndarray:
    values = checks.host_array(window, "window").astype(np.float64)
    if set(values.shape) != {block}:
        raise ValueError(f"window must have {block} weights along each axis, got {values.shape}")
    if not np.all((values >= 1 / _WINDOW_RANGE) & (values <= 1)):
        raise ValueError(f"window must hold weights from {1 / _WINDOW_RANGE:g} to 1")
    return values
