"""NumPy in the place of cuFFT, Thrust and cuBLAS, which are machine code for real GPUs."""

import ctypes
import math
import sys
import types

import numpy as np

from . import runtime

_FORWARD, _INVERSE = -1, 1
#: cuFFT's codes, with the dtype that each kind of transform returns.
_TRANSFORMS = {
    "C2C": (0x29, np.complex64),
    "R2C": (0x2A, np.complex64),
    "C2R": (0x2C, np.float32),
    "Z2Z": (0x69, np.complex128),
    "D2Z": (0x6A, np.complex128),
    "Z2D": (0x6C, np.float64),
}
_RETURNED = dict(_TRANSFORMS.values())


def _at(address, shape, dtype):
    memory = (ctypes.c_char * (math.prod(shape) * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memory, dtype).reshape(shape)


def _is_due():
    return runtime.enqueue_kernel(sys.modules["cupy"].cuda.get_current_stream())


def _output_shape_and_dtype(source, code, last_axis, last_size):
    shape = list(source.shape)
    shape[last_axis] = last_size or shape[last_axis]
    return tuple(shape), np.dtype(_RETURNED[code])


class _Plan:
    """A batch of transforms of one `shape`. The batch's axis is the first, or else the last."""

    gpus = work_area = None

    def __init__(self, shape, code, batch, is_interleaved):
        self._shape, self._code, self._batch = tuple(shape), code, batch
        self._is_interleaved = is_interleaved

    @classmethod
    def _create(cls, *arguments, **keywords):
        return cls(*arguments, **keywords)

    def _batched(self, array):
        flat, leading = _at(array.data.ptr, (array.size,), array.dtype), self._shape[:-1]
        if self._is_interleaved:
            return np.moveaxis(flat.reshape(*leading, -1, self._batch), -1, 0)
        return flat.reshape(self._batch, *leading, -1)

    def fft(self, source, target, direction):
        if any(a.dtype.kind == "f" and a.data.ptr % (2 * a.itemsize) for a in (source, target)):
            raise RuntimeError("CUFFT_INVALID_VALUE: a real array is not aligned as a complex one")
        if not _is_due():
            return
        x, y, axes = self._batched(source), self._batched(target), range(-len(self._shape), 0)
        with np.errstate(all="ignore"):
            if x.dtype.kind == "f":
                y[...] = np.fft.rfftn(x, axes=axes)
            elif y.dtype.kind == "f":
                y[...] = np.fft.irfftn(x, self._shape, axes, norm="forward")
                x[...] = np.nan  # cuFFT is free to overwrite it
            elif direction == _FORWARD:
                y[...] = np.fft.fftn(x, axes=axes)
            else:
                y[...] = np.fft.ifftn(x, axes=axes, norm="forward")


class PlanNd(_Plan):
    """CuPy 14.3 calls `_create`. Earlier ones call the class, and read more of a plan."""

    def __init__(self, shape, _in, stride, _idist, _on, _ostride, _odist, code, batch, *layout):
        super().__init__(shape, code, batch, is_interleaved=stride > 1)
        self.shape, self.fft_type = tuple(shape), code
        self.order, self.last_axis, self.last_size = layout or (None,) * 3

    def get_output_array(self, source, order):
        layout = _output_shape_and_dtype(source, self._code, self.last_axis, self.last_size)
        return sys.modules["cupy"].empty(*layout, order)


class Plan1d(_Plan):
    def __init__(self, size, code, batch, devices=None):
        super().__init__((size,), code, batch, is_interleaved=False)

    def get_output_array(self, source):
        size = self._shape[0] // 2 + 1 if source.dtype.kind == "f" else self._shape[0]
        return sys.modules["cupy"].empty(*_output_shape_and_dtype(source, self._code, -1, size))


def _sort(dtype, values, _keys, shape, descending=False):
    assert not descending
    if _is_due():
        _at(values, shape, dtype).sort()


def _argsort(dtype, order, values, _keys, shape, descending=False):
    assert not descending
    if _is_due():
        _at(order, shape, np.intp)[...] = _at(values, shape, dtype).argsort(kind="stable")


def _by_numpy(function, shape, *operands):
    cupy = sys.modules["cupy"]
    result = cupy.empty(shape, operands[0].dtype)
    arrays = [*map(cupy.ascontiguousarray, operands), result]
    if _is_due():
        *given, output = (_at(array.data.ptr, array.shape, array.dtype) for array in arrays)
        output[...] = function(*given)
    return result


def replace_libraries(cupy):
    cupy.matmul = lambda a, b: _by_numpy(np.matmul, a.shape[:-1] + b.shape[1:][-1:], a, b)
    cupy.linalg.inv = lambda a: _by_numpy(np.linalg.inv, a.shape, a)
    cufft = sys.modules["cupy.cuda.cufft"] = cupy.cuda.cufft = types.ModuleType("cupy.cuda.cufft")
    vars(cufft).update(
        {f"CUFFT_{name}": code for name, (code, _) in _TRANSFORMS.items()},
        CUFFT_FORWARD=_FORWARD,
        CUFFT_INVERSE=_INVERSE,
        Plan1d=Plan1d,
        PlanNd=PlanNd,
        get_current_plan=lambda: None,
        _get_output_shape_and_dtype=_output_shape_and_dtype,
    )
    cupy.cuda.thrust.sort, cupy.cuda.thrust.argsort = _sort, _argsort
