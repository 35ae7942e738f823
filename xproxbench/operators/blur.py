"""Blur by a point spread function."""

import math
from typing import Any, cast

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, along, at, namespace, peak, placement, zeros
from .convolution import Convolution
from .cosine import MirroredConvolution, is_symmetric
from .layout import PatternOperator, channels_back, channels_first


class Blur(PatternOperator):
    """Convolution with `psf`, centred on index `n // 2` of each axis and used as it is given.

    `boundary` is `"periodic"`, `"reflect"` (`c b a | a b c`) or `"zero"`. `psf` has as many axes
    as the image, or one fewer, and then blurs each channel alone. The channel axis is
    `channel_axis`, or else that of the call that the blur is passed to, or else the last.

    >>> Blur([0.25, 0.5, 0.25])([4.0, 0.0, 0.0, 0.0])
    array([2., 1., 0., 1.])
    """

    _name = "psf"

    def __init__(
        self, psf: Array, boundary: str = "periodic", *, channel_axis: int | None = None
    ) -> None:
        values = checks.host_array(psf, "psf").astype(np.float64)
        if checks.finite_peak(values, "psf") == 0:
            raise ValueError("psf is zero everywhere")
        checks.one_of(boundary, "boundary", ("periodic", "reflect", "zero"))
        self._periodic, self._reflects = boundary == "periodic", boundary == "reflect"
        self._is_cosine = self._reflects and is_symmetric(values)
        super().__init__(values, channel_axis)

    def _check_fit(self, x: Array) -> None:
        sizes = zip(self._full_pattern(x.ndim).shape, x.shape, strict=True)
        if any(width > size for width, size in sizes):
            raise ValueError(
                f"psf of shape {self._pattern.shape} is larger than the image, of shape {x.shape}"
            )

    def _psf_for(self, x: Array) -> tuple[int | None, np.ndarray]:
        """Return the axis that `x` is to move to the front, and the PSF for that layout."""
        self._check_fit(x)
        axis = self._shared_axis(x.ndim)
        return axis, self._pattern if axis is None else self._pattern[None]

    def _convolution(self, psf: np.ndarray, x: Array, kind: Any = Convolution) -> Any:
        key = (psf.shape, placement(x), kind)
        prepared = self._prepared.get(key)
        if prepared is None:
            prepared = kind(psf, x)
            self._prepared = {key: prepared}
        return prepared

    def _unpadded(self, psf: np.ndarray, x: Array) -> Convolution | MirroredConvolution | None:
        """Return the convolution, if it handles the borders itself."""
        if not (self._periodic or self._is_cosine):
            return None
        kind = Convolution if self._periodic else MirroredConvolution
        return cast(Convolution | MirroredConvolution, self._convolution(psf, x, kind))

    def _forward(self, x: Array) -> Array:
        axis, psf = self._psf_for(x)
        x = channels_first(x, axis)
        if convolution := self._unpadded(psf, x):
            return channels_back(convolution.misfit(x), axis)
        wider = _padded(x, psf, mirrored=self._reflects)
        blurred = self._convolution(psf, wider).misfit(wider)
        return channels_back(blurred[_interior(x, psf)], axis)

    def _adjoint(self, y: Array) -> Array:
        axis, psf = self._psf_for(y)
        y = channels_first(y, axis)
        if convolution := self._unpadded(psf, y):
            return channels_back(convolution.adjoint(y), axis)
        padded = _padded(y, psf)
        wider = self._convolution(psf, padded).adjoint(padded)
        return channels_back(
            _fold(wider[_margined(y, psf)], psf) if self._reflects else wider[_interior(y, psf)],
            axis,
        )

    def _norm(self, x: Array) -> float:
        axis, psf = self._psf_for(x)
        if self._periodic:
            return float(self._convolution(psf, channels_first(x, axis)).norm())
        # Schur's bound. Near a border an asymmetric PSF counts some pixels more than once.
        magnitudes = self._changed(np.abs(self._pattern), self._channel_axis)
        column_sums = magnitudes._adjoint(namespace(x).ones_like(x))
        return math.sqrt(float(np.abs(psf).sum()) * peak(column_sums))


def _interior(x: Array, psf: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(w // 2, w // 2 + n) for n, w in zip(x.shape, psf.shape, strict=True))


def _margined(x: Array, psf: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(n + w // 2 * 2) for n, w in zip(x.shape, psf.shape, strict=True))


def _padded(x: Array, psf: np.ndarray, mirrored: bool = False) -> Array:
    """Return `x` with margins, and then with zeros up to sizes whose FFT is fast."""
    from scipy.fft import next_fast_len  # slow to import

    cuts = zip(_margined(x, psf), psf.shape, strict=True)
    padded = zeros(tuple(next_fast_len(c.stop, True) if w > 1 else c.stop for c, w in cuts), x)
    if mirrored:
        return at(padded, _margined(x, psf)).set(_mirror(x, psf))
    return at(padded, _interior(x, psf)).set(x)


def _mirror(x: Array, psf: np.ndarray) -> Array:
    xp = namespace(x)
    for axis, width in enumerate(psf.shape):
        if margin := width // 2:
            first, last = x[along(axis, slice(margin))], x[along(axis, slice(-margin, None))]
            x = xp.concat([xp.flip(first, axis=axis), x, xp.flip(last, axis=axis)], axis=axis)
    return x


def _fold(padded: Array, psf: np.ndarray) -> Array:
    """Apply the adjoint of `_mirror`. It may write into `padded`."""
    xp = namespace(padded)
    for axis, width in enumerate(psf.shape):
        if margin := width // 2:
            head, tail = along(axis, slice(margin)), along(axis, slice(-margin, None))
            inside = padded[along(axis, slice(margin, -margin))]
            inside = at(inside, head).add(xp.flip(padded[head], axis=axis))
            padded = at(inside, tail).add(xp.flip(padded[tail], axis=axis))
    return padded


def periodic_twin(blur: Blur, y: Array) -> tuple[Convolution, float]:
    """Return the same blur with a periodic border, for images like `y`, and Σ psf²."""
    if blur._pattern.ndim != y.ndim:
        raise ValueError(f"psf has {blur._pattern.ndim} axes, but y has {y.ndim}")
    blur._check_fit(y)
    return blur._convolution(blur._pattern, y), float(np.sum(blur._pattern**2))
