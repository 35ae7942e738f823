"""0-d arrays during a solve. On a GPU each operation on one is a launch, and each read a wait."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from array_api_compat import is_cupy_array, is_torch_array

from . import formulas
from .arrays import Array, namespace, to_host, widest_float
from .gpu import import_cupy
from .lazy import LazyArray
from .literals import Literal
from .switch import kernels_wanted

R = TypeVar("R")

# A tuple, since a union would be built again at each test.
NUMBERS = (float, int, np.generic)
# One kernel then serves every stopping test.
_GATHERED_TOGETHER = 8


@dataclass
class Reads:
    count: int = 0


_reads: ContextVar[Reads | None] = ContextVar("reads", default=None)


def read(*scalars: Array | float) -> list[float]:
    """Bring 0-d arrays to the host, all in one transfer. Numbers may stand among them."""
    if not scalars:
        return []
    if reads := _reads.get():
        reads.count += 1
    if not (arrays := [scalar for scalar in scalars if not isinstance(scalar, NUMBERS)]):
        return list(map(float, scalars))
    fetched = iter(_fetched(arrays))
    return [float(s if isinstance(s, NUMBERS) else next(fetched)) for s in scalars]


def narrowed(scalar: Any, like: Array) -> Any:
    """Keep a float64 scalar from widening float32 arrays."""
    if isinstance(scalar, NUMBERS):
        return float(scalar)
    return namespace(like).astype(scalar, like.dtype, copy=False)


def read_each(*totals: Array) -> list[list[float]]:
    """Return the totals of each image, in one transfer. Any but the first may be one for all."""
    if not getattr(totals[0], "ndim", 0):
        return [read(*totals)]
    if reads := _reads.get():
        reads.count += 1
    xp, like = namespace(totals[0]), totals[0]
    columns = [one if getattr(one, "ndim", 0) else xp.zeros_like(like) + one for one in totals]
    rows: list[list[float]] = to_host(xp.stack(columns)).T.tolist()
    return rows


def _fetched(arrays: list[Array]) -> np.ndarray:
    xp, wide = namespace(arrays[0]), widest_float(arrays[0])
    arrays = [array if array.dtype == wide else xp.astype(array, wide) for array in arrays]
    if is_torch_array(arrays[0]):  # under `torch.func` a tensor has no memory to share
        return np.array(xp.stack(arrays).tolist())
    if len(arrays) == 1:
        return to_host(arrays[0])[None]
    if not is_cupy_array(arrays[0]):
        return to_host(xp.stack(arrays))
    whole = arrays[0].base
    if whole is not None and whole.ndim == 1 and all(array.base is whole for array in arrays):
        return to_host(whole)[[(a.data.ptr - whole.data.ptr) // a.itemsize for a in arrays]]
    arrays += arrays[:1] * (-len(arrays) % _GATHERED_TOGETHER)
    return to_host(_gather(len(arrays))(*arrays, xp.empty(len(arrays), dtype=wide), size=1))


@functools.cache
def _gather(count: int) -> Any:
    """`cupy.stack` would launch a copy for each."""
    inputs = ", ".join(f"raw float64 scalar{k}" for k in range(count))
    body = " ".join(f"gathered[{k}] = scalar{k}[0];" for k in range(count))
    return import_cupy().ElementwiseKernel(inputs, "raw float64 gathered", body, "xpb_gather")


@contextmanager
def counting_reads() -> Iterator[Reads]:
    """Count the solvers' own reads, on any device. Those of a user's functions are not seen."""
    token = _reads.set(reads := Reads())
    try:
        yield reads
    finally:
        _reads.reset(token)


def fused(formula: Callable[..., R]) -> Callable[..., R]:
    """Make a formula on scalars one launch on a GPU. It takes a namespace, and then the scalars.

    The caller leaves the namespace out. If any of the scalars is on a device, the first must be.
    """

    @functools.wraps(formula)
    def call(first: Any, *others: Any) -> R:
        if type(first) is LazyArray:  # only a trace has such a scalar
            return first.queue.scalars(call, (first, *others))  # type: ignore[attr-defined, no-any-return]
        # CuPy refuses a subclass of float.
        others = tuple([float(v) if isinstance(v, Literal) else v for v in others])
        if is_cupy_array(first) and kernels_wanted.get():
            return formulas.launched(formula, (first, *others))  # type: ignore[no-any-return]
        return formula(np if isinstance(first, float) else namespace(first), first, *others)

    return call
