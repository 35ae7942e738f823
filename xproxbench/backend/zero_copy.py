"""PyTorch and JAX lend their memory to NumPy or CuPy, and the kernels run on it with no copy."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

import numpy as np
from array_api_compat import is_jax_array, is_torch_array

from .arrays import Array
from .gpu import import_cupy, why_no_gpu
from .gradients import is_tracked
from .lazy import finish_queued, materialised, queue_closed
from .switch import kernels_wanted, setting


class CannotLend(BaseException):
    """An array must stay in its library, so the whole call starts again there.

    It may pass through a user's code, which must not catch it.
    """


class Loan(ABC):
    """The loan of the arrays of one library on one device."""

    @abstractmethod
    def covers(self, value: Any) -> bool: ...

    @abstractmethod
    def borrow(self, array: Array) -> Array: ...

    @abstractmethod
    def give_back(self, array: Array) -> Array: ...

    def placed(self) -> AbstractContextManager[Any]:
        """Return the context in which to work on the borrowed arrays."""
        return nullcontext()


class _TorchOnCpu(Loan):
    def __init__(self, like: Array) -> None:
        self._torch, self._device = sys.modules["torch"], like.device

    def covers(self, value: Any) -> bool:
        return bool(is_torch_array(value) and value.device == self._device)

    def borrow(self, array: Array) -> Array:
        try:
            return array.detach().resolve_conj().resolve_neg().numpy()
        except (RuntimeError, TypeError):  # it has no memory of its own, as under `vmap`
            raise CannotLend from None

    def give_back(self, array: Array) -> Array:
        is_shareable = array.flags.writeable and min(array.strides, default=0) >= 0
        return self._torch.from_numpy(array if is_shareable else array.copy())


class _TorchOnCuda(_TorchOnCpu):
    """CuPy works on PyTorch's current stream, so neither reuses memory that is still queued."""

    def borrow(self, array: Array) -> Array:
        return import_cupy().from_dlpack(array.detach().resolve_conj().resolve_neg())

    def give_back(self, array: Array) -> Array:
        return self._torch.from_dlpack(array if array.flags.c_contiguous else array.copy())

    @contextmanager
    def placed(self) -> Iterator[None]:
        cuda, stream = import_cupy().cuda, self._torch.cuda.current_stream(self._device)
        with (
            cuda.Device(self._device.index),
            cuda.Stream.from_external(_Stream(stream.cuda_stream)),
        ):
            yield


class _Stream:
    """CUDA's protocol for streams, which older PyTorch lacks."""

    def __init__(self, handle: int) -> None:
        self._handle = handle

    def __cuda_stream__(self) -> tuple[int, int]:
        return 0, self._handle


class _JaxOnCpu(Loan):
    def __init__(self, like: Array) -> None:
        (self._device,) = like.devices()

    def covers(self, value: Any) -> bool:
        return is_jax_array(value) and (is_tracked(value) or value.devices() == {self._device})

    def borrow(self, array: Array) -> Array:
        return np.asarray(array)

    def give_back(self, array: Array) -> Array:
        return sys.modules["jax"].device_put(array, self._device)


def loan_for(x: Any) -> Loan | None:
    """Return None if `x` is to stay in its own library."""
    if not kernels_wanted.get() or is_tracked(x):
        return None
    if is_torch_array(x):
        if x.device.type == "cuda" and not why_no_gpu():
            return _TorchOnCuda(x)
        return _TorchOnCpu(x) if x.device.type == "cpu" else None
    is_on_one_cpu = is_jax_array(x) and [device.platform for device in x.devices()] == ["cpu"]
    return _JaxOnCpu(x) if is_on_one_cpu else None


_loan: ContextVar[Loan | None] = ContextVar("loan", default=None)


def lending(loan: Loan | None) -> AbstractContextManager[None]:
    return setting(_loan, loan)


def borrowed(array: Array) -> Array:
    """Return an argument as the running call's solver takes it."""
    loan = _loan.get()
    if loan is None or not loan.covers(array):
        return array
    keep_if_tracked(array)
    return loan.borrow(array)


def keep_if_tracked(value: Any) -> None:
    if (loan := _loan.get()) and loan.covers(value) and is_tracked(value):
        raise CannotLend


def call_users(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function with arrays of the library that the user gave."""
    loan = _loan.get()

    def given(argument: Any) -> Any:
        if not hasattr(argument, "flags"):
            return argument
        finish_queued()  # the function may overwrite what it returned before
        return loan.give_back(materialised(argument)) if loan else materialised(argument)

    with lending(None), queue_closed():
        return function(*map(given, arguments))
