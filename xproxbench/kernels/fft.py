"""Filters by the Fourier or the cosine transform, on a CPU. The passes are in fft_filter.h.

SciPy's transforms take several times as long: they use 16-byte vectors alone, start threads of
their own, and pass over memory once more for each axis, product and margin.
"""

import enum
import functools
import math
import struct
from typing import Any, NamedTuple

import numpy as np

from ..backend import buffers
from ..backend.arrays import Array, Shape
from ..backend.lazy import finish_queued
from . import cpu

_LARGEST_RADIX = 127  # as in fft.h
# Beyond this, a longer margin costs more in memory traffic than odd radices do in arithmetic.
_LONGEST_IN_CACHE = 1024
_FILTER = struct.Struct(f"Pqq{'qPPPPPqqPP' * 3}PPPqPPPdq")


class Product(enum.IntEnum):
    """What a filter does to the spectrum s, given a response r."""

    SPECTRUM = 0  # it only stores s, as the gradient g
    ENTRYWISE = 1  # r s, for an r from `arranged`
    COMPLEX = 2  # r s, for an r that is a spectrum
    CONJUGATE = 3
    QUOTIENT = 4  # s / r
    NEWTON = 5  # (s + g) / r, and g then loses relaxation · curvature times that


class Margin(NamedTuple):
    """How many samples of an axis are read and written, and what lies beyond them."""

    inputs: int
    outputs: int
    #: For each sample beyond the inputs, the one that it copies, or -1 for zero.
    copies: tuple[int, ...] = ()
    #: For each beyond the outputs, the one that it is added to, or -1.
    folds: tuple[int, ...] = ()

    def adjoint(self) -> "Margin":
        return Margin(self.outputs, self.inputs, self.folds, self.copies)


@functools.cache
def _radices(n: int) -> tuple[int, ...] | None:
    """Return those of the stages, or None if `n` has too large a prime factor."""
    odd: list[int] = []
    twos = (n & -n).bit_length() - 1
    n >>= twos
    for radix in range(3, _LARGEST_RADIX + 1, 2):
        while n % radix == 0:
            odd, n = [*odd, radix], n // radix
    last = [] if twos % 2 == 0 else [2] if twos == 1 else [8]
    return (*odd, *[4] * (twos // 2 - (last == [8])), *last) if n == 1 else None


def fast_length(least: int) -> int:
    """Return the smallest even length from `least` up that has few stages of an odd radix."""
    odd = [1, 3, 5, 9, 15, 45] + [25, 27, 75, 81, 125, 135] * (least > _LONGEST_IN_CACHE)
    return min(factor << max(1, (-(-least // factor) - 1).bit_length()) for factor in odd)


def has_small_factors(n: int) -> bool:
    return _radices(n) is not None


def takes(sizes: Shape, like: Array) -> bool:
    """Say whether there is a compiled transform of this grid, for arrays like `like`."""
    has_stages = len(sizes) in (2, 3) and all(map(has_small_factors, sizes))
    return has_stages and cpu.serves(like)


@functools.lru_cache(maxsize=64)
def _frequencies(n: int) -> np.ndarray:
    """Return the frequency at each place, after the stages."""
    order = np.zeros(1, np.int64)
    for radix in reversed(_radices(n) or ()):
        order = np.add.outer(np.arange(radix), radix * order).ravel()
    return order


@functools.lru_cache(maxsize=64)
def _axis(n: int, margin: Margin, is_cosine: bool, dtype: np.dtype) -> tuple[tuple[int, ...], Any]:
    """Return the fields of an Axis, and the tables that they point to."""
    k, places, kind = np.arange(n), np.argsort(_frequencies(n)), np.result_type(dtype, np.complex64)
    tables = [
        np.array(_radices(n), np.int64),
        np.exp(-2j * np.pi * k / n).astype(kind),
        np.where(k % 2, n - 1 - k // 2, k // 2) if is_cosine else k,
        np.append(places, 0),
        np.exp(-0.5j * np.pi * k / n).astype(kind) if is_cosine else None,
        *(np.array(table, np.int64) if table else None for table in margin[2:]),
    ]
    addresses = [0 if table is None else table.ctypes.data for table in tables]
    return (n, *addresses[:5], *margin[:2], *addresses[5:]), tables


class _Call(NamedTuple):
    """What every filter of one shape shares."""

    fields: tuple[int, ...]
    #: What those point to.
    tables: Any
    #: Those of the input, the response, the curvature and the gradient.
    sizes: tuple[int, ...]
    #: The result and the spectrum, as `buffers.empty` takes them.
    written: list[tuple[Shape, np.dtype, int]]


class Passes:
    """The transform of an array's last two or three axes, on a grid of these `sizes`."""

    def __init__(self, sizes: Shape, is_cosine: bool, dtype: np.dtype) -> None:
        self._sizes, self._is_cosine, self._dtype = sizes, is_cosine, dtype
        self._library = cpu.library_of("fft_filter.h", dtype)
        self._lanes: int = self._library.lanes()
        self._calls: dict[object, _Call] = {}
        # A response has the outermost axis last, so that each of its lines is in one piece.
        slabs, rows, columns = (1, *sizes)[-3:]
        self._layout = columns // 2 // self._lanes + 1, rows, slabs, 2, self._lanes

    def arranged(self, gains: np.ndarray) -> np.ndarray:
        """Take a real gain for each cosine, or for each entry of `rfftn`. They may broadcast."""
        gains, n = np.asarray(gains, self._dtype), self._sizes[-1]
        gains = gains.reshape((1, 1, 1, *gains.shape)[-3:])
        for axis, size in enumerate(self._layout[2:0:-1]):
            gains = np.take(gains, _frequencies(size), axis) if gains.shape[axis] > 1 else gains
        k = np.minimum(np.arange(self._layout[0] * self._lanes), n // 2).reshape(-1, self._lanes)
        columns = np.stack([k, -k % n if self._is_cosine else k], axis=1)
        gains = np.take(gains, columns, 2, mode="clip").transpose(2, 1, 0, 3, 4)
        return np.ascontiguousarray(np.broadcast_to(gains, self._layout))

    def __reduce__(self) -> tuple[Any, ...]:
        """It holds addresses in this process, so a copy starts afresh."""
        return type(self), (self._sizes, self._is_cosine, self._dtype)

    def spectrum(self, x: Array) -> np.ndarray:
        """Return twice the transform of `x`, padded with zeros and laid out as a response."""
        shape = (*x.shape[: -len(self._sizes)], *self._layout)
        self.filter(x, Product.SPECTRUM, None, gradient=(spectrum := np.empty(shape, self._dtype)))
        return spectrum

    def filter(
        self,
        x: Array,
        product: Product,
        response: Array,
        margins: tuple[Margin, ...] = (),
        curvature: Array = None,
        gradient: Array = None,
        relaxation: float = 0.0,
    ) -> np.ndarray:
        """Without `margins`, `x` is padded with zeros, and the result is cropped to its shape."""
        finish_queued()
        x, dtype = buffers.in_c_order(x), self._dtype
        if (call := self._calls.get(key := (x.shape, margins))) is None:
            call = self._calls[key] = self._call(*key)
        given = response, curvature, gradient
        tables = [None if one is None else buffers.in_c_order(one) for one in given]
        for table, size in zip((x, *tables), call.sizes, strict=True):
            if table is not None and (table.size, table.dtype) != (size, dtype):
                raise self._misfit(table.shape)
        (result, output), (_work, spectrum) = (buffers.empty(*one) for one in call.written)
        addresses = [0 if table is None else buffers.address(table) for table in tables]
        arrays = buffers.address(x), output, spectrum
        packed = _FILTER.pack(
            *cpu.pool_for(x.size), *call.fields, *arrays, product, *addresses, relaxation, 0
        )
        if self._library.run(packed):
            raise MemoryError("no memory for a line of an FFT")
        return result

    def _misfit(self, shape: Shape) -> ValueError:
        """C++ would read or write beyond such an array."""
        return ValueError(f"a transform of {self._sizes} in {self._dtype} cannot take this {shape}")

    def _call(self, shape: Shape, margins: tuple[Margin, ...]) -> _Call:
        split, dtype = -len(self._sizes), self._dtype
        margins = margins or tuple(Margin(size, size) for size in shape[split:])
        own = zip(margins, shape[split:], self._sizes, strict=True)
        if not all(margin.inputs == size <= n for margin, size, n in own):
            raise self._misfit(shape)
        pairs = [(1, Margin(1, 1)), *zip(self._sizes, margins, strict=True)][-3:]
        axes = [_axis(n, margin, self._is_cosine, dtype) for n, margin in pairs]
        images, size = math.prod(shape[:split]), math.prod(self._layout)
        result = (*shape[:split], *(margin.outputs for margin in margins))
        return _Call(
            (images, *(field for fields, _ in axes for field in fields)),
            axes,
            (math.prod(shape), size, size, images * size),
            [(one, dtype, math.prod(one) * dtype.itemsize) for one in (result, (images * size,))],
        )
