"""Run a kernel's C++ body as a raw `cupy.ElementwiseKernel`."""

import functools
import math
from typing import Any

import numpy as np
from array_api_compat import device

from ..backend.arrays import contiguous, namespace
from ..backend.gpu import import_cupy
from . import headers
from .signature import Constants, Signature
from .stencils import Stencil

# 32-bit indices divide several times faster on a GPU, so they serve wherever they fit.
_INT32_ELEMENTS = 2**31

_ABSENT, _ARRAY, _HOST_SCALAR, _DEVICE_SCALAR = (
    ("", "xpb::Absent{{}}"),
    ("raw T {0}", "&{0}[0]"),
    ("T {0}", "{0}"),
    ("raw T {0}", "{0}[0]"),
)


def launch(kernel: Any, arguments: list[Any], size: int) -> None:
    """Start one thread a site. Every launch passes through here."""
    kernel(*arguments, size=size)


def run(
    signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
) -> list[Any]:
    kernel, arguments, results = prepared(signature, stencil, values, constants)
    launch(kernel, arguments, math.prod(stencil.grid))
    # An elementwise kernel cannot reduce: it writes each site's term, and CuPy adds them up.
    xp, count = namespace(values[0]), len(signature.outputs)
    return results[:count] + [xp.sum(term, dtype=xp.float64) for term in results[count:]]


def prepared(
    signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
) -> tuple[Any, list[Any], list[Any]]:
    """Return CuPy's kernel, its arguments, and the arrays that it will fill."""
    like = values[0]
    xp = namespace(like)
    forms, arguments = [], []
    shapes = signature.input_shapes(stencil, constants)
    for position, (value, shape) in enumerate(zip(values, shapes, strict=True)):
        if value is None:
            forms.append(_ABSENT)
        elif shape is not None:
            if value.shape != shape or value.dtype != like.dtype:
                raise signature.mismatch(position, value, shape, like.dtype)
            forms.append(_ARRAY)
            arguments.append(contiguous(value).reshape(-1))
        elif isinstance(value, int | float | np.generic):
            forms.append(_HOST_SCALAR)
            arguments.append(float(value))
        else:
            forms.append(_DEVICE_SCALAR)
            arguments.append(value.astype(like.dtype, copy=False).reshape(1))

    sites = math.prod(stencil.grid)
    result_shapes = signature.output_shapes(stencil, constants) + [(sites,)] * signature.totals
    results = [xp.empty(shape, dtype=like.dtype, device=device(like)) for shape in result_shapes]
    tables = stencil.tables(like)
    largest = max(math.prod(shape) for shape in (*shapes, *result_shapes) if shape is not None)
    kernel = _elementwise(
        signature,
        signature.cpp_function(constants),
        (stencil.header, stencil.cpp_type),
        tuple(forms),
        tuple("T" if table.dtype == like.dtype else "int32" for table in tables),
        largest < _INT32_ELEMENTS,
    )
    flat_results = [array.reshape(-1) for array in results]
    return kernel, [*arguments, *tables, *stencil.grid, *flat_results], results


@functools.cache
def _elementwise(
    signature: Signature,
    function: str,
    stencil: tuple[str, str],
    forms: tuple[tuple[str, str], ...],
    table_types: tuple[str, ...],
    narrow: bool,
) -> Any:
    index, cpp_index = ("int32", "int") if narrow else ("int64", "long long")
    named = list(zip(signature.inputs, forms, strict=True))
    inputs = [declaration.format(name) for name, (declaration, _) in named if declaration]
    inputs += [f"raw {kind} table{k}" for k, kind in enumerate(table_types)]
    inputs += [f"{index} {name}" for name in ("slabs", "rows", "columns")]
    outputs = [f"output{k}" for k in range(len(signature.outputs))]
    terms = [f"term{k}" for k in range(signature.totals)]
    stencil_header, stencil_type = stencil
    tables = ", ".join(f"&table{k}[0]" for k in range(len(table_types)))
    arguments = [
        f"xpb::{stencil_type}::At<false>{{xpb::locate(i, slabs, rows, columns, {{{{{tables}}}}})}}",
        *(use.format(name) for name, (_, use) in named),
        *(f"&{name}[0]" for name in outputs),
        *(f"{name}[i]" for name in terms),
    ]
    return import_cupy().ElementwiseKernel(
        ", ".join(inputs),
        ", ".join(f"raw T {name}" for name in outputs + terms),
        f"using namespace xpb; xpb::{function}({', '.join(arguments)});",
        f"xpb_{signature.name}",
        preamble=f"typedef {cpp_index} Index;\n"
        + headers.expand("cuda.h", stencil_header, signature.header),
    )
