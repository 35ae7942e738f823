"""Run a kernel's C++ body in a vectorised, threaded loop, compiled on first use."""

import ctypes
import functools
import math
import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..backend import buffers
from ..backend.pending import Pending, current_queue
from . import compiler
from .cpu_source import packed_as, source
from .signature import Constants, Signature
from .stencils import Form, Stencil

# Below this many values a thread, waking it costs more than it saves.
_VALUES_PER_THREAD = 16384
_MOST_THREADS = 64
_MOST_TABLES = 6  # as in stencils.h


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


_thread_limit: ContextVar[int] = ContextVar("thread_limit", default=_MOST_THREADS)


@contextmanager
def at_most_threads(count: int) -> Iterator[None]:
    token = _thread_limit.set(count)
    try:
        yield
    finally:
        _thread_limit.reset(token)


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


@functools.cache
def _library(text: str) -> Any:
    library = compiler.load(text)
    library.run.argtypes, library.run.restype = [ctypes.c_char_p], ctypes.c_int
    return library


def _address_of(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value


class _Plan:
    """All that can be worked out about a launch before its arrays are known."""

    def __init__(
        self,
        signature: Signature,
        form: Form,
        dtype: np.dtype,
        absent: tuple[bool, ...],
        *constant_values: Any,
    ) -> None:
        stencil, constants = form.stencil, dict(constant_values)
        function = signature.cpp_function(constants)
        library = _library(source(signature, function, stencil, dtype.char, absent))
        self.run, self.run_rows = library.run, _address_of(library.run_rows)
        input_shapes = signature.input_shapes(stencil, constants)
        self.absent = [place for place, missing in enumerate(absent) if missing]
        roles = list(signature.inputs.values())
        self.arrays = [
            (place, shape, roles[place].is_copied)
            for place, shape in enumerate(input_shapes)
            if shape is not None and not absent[place]
        ]
        self.no_tables = [0] * _MOST_TABLES
        shapes = signature.output_shapes(stencil, constants)
        self.outputs = [(shape, math.prod(shape) * dtype.itemsize) for shape in shapes]
        self.grid, self.sites = stencil.grid, math.prod(stencil.grid)
        reach = None if signature.totals else stencil.row_reach
        #: The rows and columns of the arrays in a queue that it can join, if there is any.
        self.reach, self.plane = reach, stencil.site_shape[-2:]
        if reach is None or 4 * reach > math.prod(self.plane[:1]):
            self.plane = ()
        self.bytes = signature.bytes_moved(stencil, constants, absent, dtype.itemsize)
        self.useful_threads = max(1, math.prod(stencil.block_shape) // _VALUES_PER_THREAD)
        self.pool = _address_of(compiler.thread_pool().parallel_for)
        fields = zip(roles, input_shapes, strict=True)
        inputs = "".join(packed_as(role, shape, dtype.itemsize) for role, shape in fields)
        call = f"PqqqqP{_MOST_TABLES}P{inputs}{'P' * len(shapes)}"
        self.call, self.queued = struct.Struct(call), struct.Struct(f"Pqq{call}")
        self.totals_type = ctypes.c_double * signature.totals


_plan = functools.lru_cache(maxsize=1024)(_Plan)


def run(
    signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
) -> list[Any]:
    """This runs thousands of times a second, so it is written for speed."""
    dtype, absent = values[0].dtype, tuple([value is None for value in values])
    plan = _plan(signature, stencil.shared_form, dtype, absent, *constants.items())
    threads = min(plan.useful_threads, thread_count(), _thread_limit.get())
    queue = current_queue.get()
    if queue and not (plan.plane == queue.plane and queue.is_open):
        queue.run()
        queue = None
    fields, tables = list(values), plan.no_tables
    held = [*stencil.tables(values[0])]  # what must outlive the call
    if held:
        tables = [*map(buffers.address, held), *tables[len(held) :]]
    for place in plan.absent:
        fields[place] = 0
    for place, shape, is_copied in plan.arrays:
        array = values[place]
        if array.shape != shape or array.dtype != dtype:
            raise signature.mismatch(place, array, shape, dtype)
        if is_copied:
            fields[place] = array.tobytes()
            continue
        if type(array) is Pending:
            if array.queue is not queue:
                array.queue.run()
            array = array.unfilled
        address = getattr(owner := array.base, "recycled_address", None)
        if address is None:
            if not (array.flags.c_contiguous and array.flags.aligned):
                if queue:
                    queue.run()
                array = np.array(array, order="C")
            address, owner = buffers.address(array), buffers.owner(array)
        fields[place] = address
        held.append(owner)
    results: list[Any] = []
    for shape, size in plan.outputs:
        array, address = buffers.empty(shape, dtype, size)
        results.append(Pending(array, queue) if queue else array)
        fields.append(address)
        held.append(array if array.base is None else array.base)
    if queue:
        (rows, columns), size = plan.plane, plan.queued.size
        slabs = plan.sites // (rows * columns)
        record = plan.queued.pack(
            plan.run_rows, plan.reach, size, 0, 0, slabs, rows, columns, 0, *tables, *fields
        )
        queue.add(record, plan.reach, plan.bytes // rows, threads, held)
        return results
    totals = plan.totals_type()
    call = plan.call.pack(
        plan.pool, threads, *plan.grid, ctypes.addressof(totals), *tables, *fields
    )
    if plan.run(call):
        raise MemoryError(f"{signature.name}: no memory for partial sums")
    if signature.totals:
        results.extend(map(np.float64, totals))
    return results
