"""Compressed sensing by random convolution."""

import math
from collections.abc import Sequence

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, moved_to, namespace, placement, zeros
from .base import Operator
from .fourier import fourier_filter


class CompressedSensing(Operator):
    """A random convolution of an image of this `shape`, read at a random `fraction` of its places.

    The convolution shifts the phase of each frequency, along every axis, so the operator's rows
    are orthonormal. The data are one vector. A `seed` gives the same operator in every version.

    >>> A = CompressedSensing((4, 6), 0.25)
    >>> A(A.adjoint([1.0, 2.0, 3.0, 4.0, 5.0, 6.0])).round(12)
    array([1., 2., 3., 4., 5., 6.])
    """

    has_orthonormal_rows = True

    def __init__(self, shape: Sequence[int], fraction: float, *, seed: int = 0) -> None:
        self._shape = checks.extents(shape, "shape")
        size = math.prod(self._shape)
        if checks.positive(fraction, "fraction") > 1:
            raise ValueError(f"fraction must be at most 1, got {fraction}")
        # RandomState's streams are frozen for good, so stored data stay readable.
        random = np.random.RandomState(checks.seed(seed))
        # Those of real noise have the symmetry that a real convolution needs.
        phases = np.angle(np.fft.rfftn(random.standard_normal(self._shape)))
        self._count = max(1, round(float(fraction) * size))
        places = np.sort(random.permutation(size)[: self._count])
        # The array API cannot scatter, so the adjoint gathers, and reads a zero past the data.
        sources = np.full(size, self._count)
        sources[places] = np.arange(self._count)
        self._tables = phases, places, sources
        self._placed: dict[object, tuple[Array, Array, Array]] = {}

    def _on(self, like: Array) -> tuple[Array, Array, Array]:
        """Return the transfer function, the places and the sources, on the device of `like`."""
        if (key := placement(like)[:3]) not in self._placed:
            phases, places, sources = (moved_to(table, like) for table in self._tables)
            self._placed[key] = namespace(like).exp(1j * phases), places, sources
        return self._placed[key]

    def _convolved(self, x: Array, transfer: Array) -> Array:
        return fourier_filter(x, transfer, tuple(range(x.ndim)))

    def _forward(self, x: Array) -> Array:
        if x.shape != self._shape:
            raise ValueError(f"shape is {self._shape}, but the image has shape {x.shape}")
        xp, (transfer, places, _) = namespace(x), self._on(x)
        return xp.take(xp.reshape(self._convolved(x, transfer), (-1,)), places)

    def _adjoint(self, y: Array) -> Array:
        if y.shape != (self._count,):
            raise ValueError(f"y must have shape {(self._count,)}, got {y.shape}")
        xp, (transfer, _, sources) = namespace(y), self._on(y)
        spread = xp.take(xp.concat([y, zeros((1,), y)]), sources)
        return self._convolved(xp.reshape(spread, self._shape), xp.conj(transfer))

    def _norm(self, x: Array) -> float:
        return 1.0
