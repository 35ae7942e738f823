"""Run a kernel's C++ body in a vectorised, threaded loop, compiled on first use."""

import ctypes
import functools
import math
import os
import struct
import warnings
from typing import Any

import numpy as np

from ..backend import buffers
from . import compiler, headers
from .signature import Constants, Signature
from .stencils import Stencil

# Below this many values a thread, waking it costs more than it saves.
_VALUES_PER_THREAD = 16384
_MOST_THREADS = 64
_MOST_TABLES = 6  # as in stencils.h
_CPP_TYPES = {"f": "float", "d": "double"}


class NoCompilerWarning(RuntimeWarning):
    """The CPU kernels cannot be built, so their slower definitions run."""


@functools.cache
def ready() -> bool:
    """Say whether CPU kernels can be built. If not, warn, once."""
    reason = compiler.why_no_compiler()
    if reason:
        message = f"xproxbench is using its slower array-API path: {reason}"
        warnings.warn(message, NoCompilerWarning, stacklevel=2)
    return reason is None


@functools.cache
def thread_count() -> int:
    """Return XPROXBENCH_THREADS, or OMP_NUM_THREADS, or the number of cores we may use."""
    own = os.environ.get("XPROXBENCH_THREADS", "").strip()
    if own and not (own.isdecimal() and int(own) > 0):
        raise ValueError(f"XPROXBENCH_THREADS must be a positive integer, got {own!r}")
    asked = own or os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return min(int(asked), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def source(
    signature: Signature, function: str, stencil: Stencil, dtype: str, absent: tuple[bool, ...]
) -> str:
    """Return the translation unit of one kernel. Its argument struct has only 8-byte fields."""
    fields, arguments = [], ["at"]
    for (name, role), missing in zip(signature.inputs.items(), absent, strict=True):
        fields.append(f"const T* {name};" if role.shape else f"double {name};")
        arguments.append("Absent{}" if missing else f"a.{name}" if role.shape else f"T(a.{name})")
    for k in range(len(signature.outputs)):
        fields.append(f"T* output{k};")
        arguments.append(f"a.output{k}")
    arguments += [f"terms[{k} * TILE]" for k in range(signature.totals)]
    stencil_header, stencil_type = stencil.cpu_twin
    return (
        f"typedef {_CPP_TYPES[dtype]} T;\n"
        + headers.expand("cpu.h", stencil_header, signature.header, "sweep.h")
        + f"""namespace xpb {{
struct Body {{
  struct {{ {" ".join(fields)} }} a;
  template <class At> XPB_FN void operator()(At at, T* terms) const {{
    {function}({", ".join(arguments)});
  }}
}};
extern "C" int run(const void* call) {{
  return sweep<{stencil_type}, {signature.totals}, Body>(call);
}}
}}
"""
    )


@functools.cache
def _entry_point(text: str) -> Any:
    entry = compiler.load(text).run
    entry.argtypes, entry.restype = [ctypes.c_char_p], ctypes.c_int
    return entry


class _Plan:
    """All that can be worked out about a launch before its arrays are known."""

    def __init__(
        self,
        signature: Signature,
        stencil: Stencil,
        dtype: str,
        absent: tuple[bool, ...],
        constant_items: tuple[tuple[str, Any], ...],
    ) -> None:
        constants = dict(constant_items)
        function = signature.cpp_function(constants)
        self.entry = _entry_point(source(signature, function, stencil, dtype, absent))
        self.input_shapes = signature.input_shapes(stencil, constants)
        self.output_shapes = signature.output_shapes(stencil, constants)
        self.grid = stencil.grid
        self.useful_threads = max(1, math.prod(stencil.block_shape) // _VALUES_PER_THREAD)
        self.pool = ctypes.cast(compiler.thread_pool().parallel_for, ctypes.c_void_p).value
        inputs = "".join("d" if shape is None else "P" for shape in self.input_shapes)
        self.pack = struct.Struct(
            f"PqqqqP{_MOST_TABLES}P{inputs}{'P' * len(self.output_shapes)}"
        ).pack
        self.totals_type = ctypes.c_double * signature.totals


_plan = functools.lru_cache(maxsize=1024)(_Plan)


def run(
    signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
) -> list[Any]:
    dtype = values[0].dtype
    absent = tuple([value is None for value in values])
    plan = _plan(signature, stencil.form, dtype.char, absent, tuple(constants.items()))
    fields: list[Any] = []
    copies = []  # they must outlive the call
    for value, shape in zip(values, plan.input_shapes, strict=True):
        if value is None:
            fields.append(0)
        elif shape is None:
            fields.append(float(value))
        elif value.shape != shape or value.dtype != dtype:
            raise signature.mismatch(len(fields), value, shape, dtype)
        else:
            flags = value.flags
            if flags.c_contiguous and flags.aligned:
                fields.append(buffers.address(value))
            else:
                copies.append(np.array(value, order="C"))
                fields.append(buffers.address(copies[-1]))
    results: list[Any] = []
    for shape in plan.output_shapes:
        array, address = buffers.empty(shape, dtype)
        results.append(array)
        fields.append(address)
    totals = plan.totals_type()
    threads = min(plan.useful_threads, thread_count())
    tables = stencil.tables(values[0])
    addresses = [*map(buffers.address, tables), *[0] * (_MOST_TABLES - len(tables))]
    call = plan.pack(plan.pool, threads, *plan.grid, ctypes.addressof(totals), *addresses, *fields)
    if plan.entry(call):
        raise MemoryError(f"{signature.name}: no memory for partial sums")
    results.extend(map(np.float64, totals))
    return results
