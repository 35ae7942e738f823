"""Direct convolution. A separable PSF takes one pass along each axis."""

import functools
from typing import Annotated, TypeAlias

import numpy as np

from ..backend.arrays import Array, along, epsilon, namespace, to_device_of
from ..kernels.dispatch import compiled, kernel
from ..kernels.signature import Pixels, Role
from ..kernels.stencils import Window
from .mask import masked_difference

Taps: TypeAlias = Annotated[Array, Role(lambda stencil, _: stencil.window, is_copied=True)]

# Each path turns to a transform where that becomes faster for it.
_MOST_TAPS_COMPILED, _MOST_TAPS_IN_ARRAY_API = 128, 9
# With no more than these, a second pass over memory costs more than it saves.
_MOST_TAPS_UNSEPARATED = 25


@kernel("operators.h")
def correlate(
    stencil: Window, x: Pixels, taps: Taps, y: Pixels | None, keep: Pixels | None
) -> Pixels:
    """Return keep · (Σₖ taps[k] x[i + k − back] − y), leaving out what is None."""
    xp, shape = namespace(x), stencil.site_shape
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


class DirectConvolution:
    """Convolution with a centred PSF, for images like `like`; or the periodic one's adjoint."""

    def __init__(
        self, psf: np.ndarray, like: Array, *, adjoint: bool = False, mirrors: bool = False
    ) -> None:
        self._passes, self.taps = [], 0
        for factor in _factors(psf, epsilon(like)):
            back = tuple((width - (not adjoint)) // 2 for width in factor.shape)
            taps = np.ascontiguousarray(factor if adjoint else np.flip(factor))
            stencil = Window(tuple(like.shape), (), factor.shape, back, mirrors)
            self._passes.append((stencil, to_device_of(taps, like)))
            self.taps += factor.size

    def beats_a_transform(self, x: Array) -> bool:
        is_compiled = compiled(self._passes[0][0], x)
        return self.taps <= (_MOST_TAPS_COMPILED if is_compiled else _MOST_TAPS_IN_ARRAY_API)

    def __call__(self, x: Array, y: Array | None = None, keep: Array | None = None) -> Array:
        """Return keep · (psf ∗ x − y)."""
        for stencil, taps in self._passes[:-1]:
            x = correlate(stencil, x, taps, None, None)
        stencil, taps = self._passes[-1]
        return correlate(stencil, x, taps, y, keep)
