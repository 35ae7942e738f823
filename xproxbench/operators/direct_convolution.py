"""Direct convolution. A separable PSF takes a pass along each axis, and on a CPU two at once."""

import functools
from typing import Annotated, TypeAlias

import numpy as np

from ..backend.arrays import Array, Shape, along, epsilon, namespace, on_host, to_device_of
from ..kernels.dispatch import compiled, kernel
from ..kernels.separable import Separable
from ..kernels.signature import Pixels, Role
from ..kernels.stencils import Window
from .mask import masked_difference
from .transform import extended_axes, is_compiled

Taps: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.taps_shape, is_copied=True)]

# Each path turns to a transform where that becomes faster for it.
_MOST_TAPS_COMPILED, _MOST_TAPS_BESIDE_OUR_FFT, _MOST_TAPS_IN_ARRAY_API = 128, 49, 9
# With no more than these, a second pass over memory costs more than it saves.
_MOST_TAPS_UNSEPARATED = 25


@kernel("operators.h")
def correlate(
    stencil: Window, x: Pixels, taps: Taps, y: Pixels | None, keep: Pixels | None
) -> Pixels:
    """Return keep · (Σₖ taps[k] x[i + k − back] − y), leaving out what is None."""
    xp, shape, taps = namespace(x), stencil.site_shape, stencil.box_of(taps)
    for axis, (size, width, back) in enumerate(
        zip(shape, stencil.window, stencil.back, strict=True)
    ):
        if width > 1:
            first, last = (back, width - 1 - back)[:: 1 if stencil.mirrors else -1]
            head, tail = x[along(axis, slice(first))], x[along(axis, slice(size - last, size))]
            if stencil.mirrors:
                x = xp.concat([xp.flip(head, axis=axis), x, xp.flip(tail, axis=axis)], axis=axis)
            else:
                x = xp.concat([tail, x, head], axis=axis)
    products = (
        taps[tap] * x[tuple(slice(k, k + size) for k, size in zip(tap, shape, strict=True))]
        for tap in np.ndindex(stencil.window)
    )
    result = next(products)
    for product in products:
        result += product
    return masked_difference.definition(stencil, result, y, keep)


def _factors(psf: np.ndarray, precision: float) -> list[np.ndarray]:
    """Return PSFs along single axes whose product is `psf`, or else `psf` alone."""
    top = np.unravel_index(np.abs(psf).argmax(), psf.shape)
    lines = [
        psf[tuple(slice(None) if k == axis else slice(i, i + 1) for k, i in enumerate(top))]
        for axis, width in enumerate(psf.shape)
        if width > 1
    ]
    if psf.size <= _MOST_TAPS_UNSEPARATED or len(lines) < 2:
        return [psf]
    lines[1:] = [line / psf[top] for line in lines[1:]]
    error = np.abs(functools.reduce(np.multiply, lines) - psf).sum()
    return lines if error <= 4 * precision * np.abs(psf).sum() else [psf]


def _fused(passes: list[tuple[Window, Array]]) -> list[tuple[Window, Array]] | None:
    """Return them with the passes down and across a plane as one, or None if there are not both."""
    if len(passes) < 2 or min(passes[-2][0].window[-2], passes[-1][0].window[-1]) == 1:
        return None
    (down, column), (across, row) = passes[-2:]
    window, back = down.window[:-1] + across.window[-1:], down.back[:-1] + across.back[-1:]
    stencil = Separable(down.site_shape, (), window, back, down.mirrors)
    return [*passes[:-2], (stencil, np.concatenate([column, row], axis=None))]


class DirectConvolution:
    """Convolution with a centred PSF, for images of this shape; or the periodic one's adjoint."""

    def __init__(
        self,
        psf: np.ndarray,
        shape: Shape,
        like: Array,
        *,
        adjoint: bool = False,
        mirrors: bool = False,
    ) -> None:
        self._passes, self.taps = [], 0
        self._has_our_fft = is_compiled(shape, extended_axes(psf), like)
        for factor in _factors(psf, epsilon(like)):
            back = tuple((width - (not adjoint)) // 2 for width in factor.shape)
            taps = np.ascontiguousarray(factor if adjoint else np.flip(factor))
            stencil = Window(shape, (), factor.shape, back, mirrors)
            self._passes.append((stencil, to_device_of(taps, like)))
            self.taps += factor.size
        self._on_cpu_kernels = _fused(self._passes) if on_host(like) else None

    def beats_a_transform(self, x: Array) -> bool:
        if not compiled(self._passes[0][0], x):
            return self.taps <= _MOST_TAPS_IN_ARRAY_API
        return self.taps <= (
            _MOST_TAPS_BESIDE_OUR_FFT if self._has_our_fft else _MOST_TAPS_COMPILED
        )

    def __call__(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        """Return keep · (psf ∗ x − y)."""
        fused = self._on_cpu_kernels
        passes = fused if fused and compiled(fused[-1][0], x) else self._passes
        for stencil, taps in passes[:-1]:
            x = correlate(stencil, x, taps, None, None)
        stencil, taps = passes[-1]
        return correlate(stencil, x, taps, y, keep)
