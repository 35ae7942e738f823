"""Run a kernel's C++ body in a vectorised, threaded loop, compiled on first use.

On a small image Python takes as long as the loop. So, as on a GPU, a launch is planned once, as a
function with no loop and no look-up, which the stencil keeps for its next call.
"""

import ctypes
import functools
import math
import struct
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..backend import buffers
from ..backend.arrays import Shape, on_host
from ..backend.lazy import LazyArray, current_queue
from ..backend.switch import kernels_wanted
from ..backend.threads import thread_count
from . import compiler
from .cpu_source import own_source, packed_as, source
from .plans import Plan, generated, launched
from .signature import Constants, Signature
from .stencils import Form, Stencil

# Below this many values a thread, waking it costs more than it saves.
_VALUES_PER_THREAD = 16384
_MOST_TABLES = 6  # as in stencils.h
#: The `struct` format of what precedes a call in a wavefront.
QUEUED = "Pqqq"

_PLAN = """
def launch(stencil, {values}):
    if not ({types_fit}):
        return None
    queue = current_queue()
    if queue and not (queue.plane == plane and queue.is_open):
        queue.run()
        queue = None
    threads = allowed(useful_threads) if useful_threads > 1 else 1
    held, tables = {tables}{inputs}{outputs}
    if queue:{queued}
    totals = totals_type()
    if run(call(pool, threads, *grid, 0, addressof(totals), *tables, {fields})):
        raise MemoryError(no_memory)
    return {results}"""
_ARRAY_FITS = """isinstance(value{0}, on_host)
        and value{0}.shape == shape{0} and value{0}.dtype == dtype"""
# Only the solve can reuse a recycled buffer, so a queued kernel holds its memory and not its array.
_INPUT = """
    if type(value{0}) is LazyArray:
        if value{0}.queue is not queue:
            value{0}.queue.run()
        value{0} = value{0}.unfilled
    if not (field{0} := getattr(owner{0} := value{0}.base, "recycled_address", None)):
        field{0}, owner{0} = located(value{0}, queue)"""
_OUTPUT = """
    output{0}, address{0} = empty(output_shape{0}, dtype, output_size{0})"""
_OUTPUT_OWNER = "output{0} if output{0}.base is None else output{0}.base"
_QUEUED = """
        record = queued(*record_head, threads, *plane_grid, 0, 0, *tables, {fields})
        queue.add(record, (held, {owners}))
        return {results}"""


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


def serves(x: Any) -> bool:
    """Say whether CPU kernels are to run on `x`."""
    return on_host(x) and kernels_wanted.get() and ready()


@functools.cache
def _library(text: str) -> Any:
    library = compiler.load(text)
    library.run.argtypes, library.run.restype = [ctypes.c_char_p], ctypes.c_int
    return library


def _address_of(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value


def _allowed(threads: int) -> int:
    return min(threads, thread_count())


def pool_for(values: int) -> tuple[int | None, int]:
    """Return the address of `parallel_for`, and the threads that are worth waking."""
    return _pool(), max(1, _allowed(values // _VALUES_PER_THREAD))


@functools.cache
def _pool() -> int | None:
    return _address_of(compiler.thread_pool().parallel_for)


@functools.cache
def library_of(header: str, dtype: np.dtype, constants: str = "") -> Any:
    """Return that of a header which has its own loops, and a `run` that takes packed arguments."""
    return _library(own_source(header, dtype.char, constants))


def located(array: np.ndarray, queue: Any) -> tuple[int, Any]:
    """Return the address of its values in C order, and what keeps them there."""
    if not ((flags := array.flags).c_contiguous and flags.aligned):
        if queue:
            queue.run()
        array = np.array(array, order="C")
    return buffers.address(array), buffers.owner(array)


def tables_of(stencil: Stencil, like: Any) -> tuple[Any, tuple[int, ...]]:
    tables = stencil.tables(like)
    return tables, (*map(buffers.address, tables), *[0] * (_MOST_TABLES - len(tables)))


@functools.cache
def _text(signature: Signature, absent: tuple[bool, ...], has_tables: bool) -> str:
    fits, fields, pointers = [], [], []
    for k, (role, is_absent) in enumerate(zip(signature.inputs.values(), absent, strict=True)):
        if is_absent or not role.shape:
            fits.append(f"value{k} is {'' if is_absent else 'not '}None")
            fields.append("0" if is_absent else f"value{k}")
        else:
            fits.append(_ARRAY_FITS.format(k))
            fields.append(f"value{k}.tobytes()" if role.is_copied else f"field{k}")
            pointers += [k] * (not role.is_copied)
    outputs = range(len(signature.outputs))
    passed = ", ".join([*fields, *map("address{}".format, outputs)])
    owners = [*map("owner{}".format, pointers), *map(_OUTPUT_OWNER.format, outputs)]
    pending = ", ".join(map("LazyArray(output{}, queue)".format, outputs))
    totals = map("float64(totals[{}])".format, range(signature.totals))
    return _PLAN.format(
        values=", ".join(map("value{}".format, range(len(absent)))),
        types_fit=" and ".join(fits),
        tables="tables_of(stencil, value0)" if has_tables else "None, no_tables",
        inputs="".join(map(_INPUT.format, pointers)),
        outputs="".join(map(_OUTPUT.format, outputs)),
        queued=_QUEUED.format(fields=passed, owners=", ".join(owners), results=pending),
        fields=passed,
        results=", ".join([*map("output{}".format, outputs), *totals]),
    )


class Compiled(NamedTuple):
    """A kernel for one form of stencil and of arguments."""

    library: Any
    #: The `struct` formats of its call: what all start with, then each input and each output.
    head: str
    fields: list[str]
    input_shapes: list[Shape | None]
    output_shapes: list[Shape]
    #: What a wavefront needs to know before its call. The reach is -1 if it can join none.
    queued_head: tuple[Any, int, int, int]
    #: Its slabs, rows and columns in a wavefront.
    plane_grid: Shape
    #: The most threads that are worth waking.
    threads: int

    @property
    def call(self) -> str:
        return self.head + "".join(self.fields)


@functools.lru_cache(maxsize=1024)
def compiled_for(
    signature: Signature,
    form: Form,
    dtype: np.dtype,
    absent: tuple[bool, ...],
    *constant_values: Any,
) -> Compiled:
    stencil, constants = form.stencil, dict(constant_values)
    function = signature.cpp_function(constants)
    library = _library(source(signature, function, stencil, dtype.char, absent))
    shapes = signature.input_shapes(stencil, constants)
    pairs = zip(signature.inputs.values(), shapes, strict=True)
    fields = [packed_as(role, shape, dtype.itemsize) for role, shape in pairs]
    fields += "P" * len(signature.outputs)
    reach, plane, head = stencil.row_reach, stencil.site_shape[-2:], f"PqqqqqP{_MOST_TABLES}P"
    if reach is None or len(plane) < 2 or 4 * reach > plane[0]:
        reach, plane = -1, stencil.grid[-2:]
    row_bytes = signature.bytes_moved(stencil, constants, absent, dtype.itemsize) // plane[0]
    size = struct.calcsize(QUEUED + head + "".join(fields) + "0q")
    return Compiled(
        *(library, head, fields, shapes, signature.output_shapes(stencil, constants)),
        (_address_of(library.run_tiles), reach, row_bytes, size),
        (math.prod(stencil.grid) // math.prod(plane), *plane),
        max(1, math.prod(stencil.block_shape) // _VALUES_PER_THREAD),
    )


@functools.lru_cache(maxsize=1024)
def _plan(
    signature: Signature,
    form: Form,
    dtype: np.dtype,
    absent: tuple[bool, ...],
    has_tables: bool,
    *constant_values: Any,
) -> Plan:
    kernel = compiled_for(signature, form, dtype, absent, *constant_values)
    names: dict[str, Any] = {f"shape{k}": shape for k, shape in enumerate(kernel.input_shapes)}
    for k, shape in enumerate(kernel.output_shapes):
        names |= {f"output_shape{k}": shape, f"output_size{k}": math.prod(shape) * dtype.itemsize}
    can_wait = kernel.queued_head[1] >= 0 and not signature.totals
    names |= {
        "LazyArray": LazyArray,
        "addressof": ctypes.addressof,
        "allowed": _allowed,
        "call": struct.Struct(kernel.call).pack,
        "current_queue": current_queue.get,
        "dtype": dtype,
        "empty": buffers.borrowed if signature.is_transient else buffers.empty,
        "float64": np.float64,
        "grid": form.stencil.grid,
        "located": located,
        "no_memory": f"{signature.name}: no memory for partial sums",
        "no_tables": (0,) * _MOST_TABLES,
        "on_host": (np.ndarray, LazyArray),
        "plane": kernel.plane_grid[1:] if can_wait else (),
        "plane_grid": kernel.plane_grid,
        "pool": _pool(),
        "queued": struct.Struct(f"{QUEUED}{kernel.call}0q").pack,
        "record_head": (*kernel.queued_head, _pool()),
        "run": kernel.library.run,
        "tables_of": tables_of,
        "totals_type": ctypes.c_double * signature.totals,
        "useful_threads": kernel.threads,
    }
    return generated(_text(signature, absent, has_tables), names)


def run(
    signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
) -> list[Any]:
    like, absent = values[0], tuple([value is None for value in values])
    kind = like.dtype, absent, bool(stencil.tables(like))
    plan = _plan(signature, stencil.shared_form, *kind, *constants.items())
    return launched(plan, signature, stencil, values, constants)
