"""The raw `cupy.ElementwiseKernel` that wraps a kernel's body."""

import functools
import math
import string
from typing import Any, NamedTuple

import numpy as np

from ..backend.gpu import import_cupy
from ..backend.literals import Literal
from . import cuda_totals, headers
from .signature import Constants, Signature
from .stencils import GRID_AXES, Stencil, padded_to_grid

# 32-bit indices take fewer instructions on a GPU, so they serve wherever they fit.
_INT32_ELEMENTS = 2**31 - cuda_totals.MOST_THREADS


class InputForm(NamedTuple):
    """How an input is declared to CuPy, if it is, and what the body is given for it."""

    declaration: str
    use: str


ABSENT = InputForm("", "xpb::Absent{{}}")
ARRAY = InputForm("raw T {name}", "start_of({name})")
HOST_SCALAR = InputForm("T {name}", "{name}")
# It has a type of its own, so that a float64 total needs no launch to cast it.
DEVICE_SCALAR = InputForm("raw {own_type} {name}", "T({name}[0])")

# CuPy gives each index a thread. With no way round its loop, addresses stay in 32 bits.
_THREAD = "Index(blockIdx.x) * Index(blockDim.x) + Index(threadIdx.x)"
_ONE_SITE = "const Index site = {thread}; {call}; break;"
_SITES_AND_TOTALS = """
double sums[{count}] = {{}};
#pragma unroll 1
for (Index site = {thread}; site < extent[0] * extent[1] * extent[2]; site += Index(_ind.size())) {{
  T terms[{count}];
  {call};
  XPB_EACH(k, {count}) sums[k] += terms[k];
}}
add_over_grid(sums, &of_blocks[0], &finished[0], &totals[0]);
break;"""


def forms_of(signature: Signature, types: tuple[type, ...]) -> tuple[InputForm, ...]:
    """Return how each input is passed, given its type."""

    def form(is_array: bool, kind: type) -> InputForm:
        if kind is type(None):
            return ABSENT
        if is_array:
            return ARRAY
        if issubclass(kind, Literal):
            return InputForm("", f"T({kind.value!r})".replace("inf", "CUDART_INF_F"))
        return HOST_SCALAR if issubclass(kind, int | float | np.generic) else DEVICE_SCALAR

    return tuple(map(form, (bool(role.shape) for role in signature.inputs.values()), types))


def axes_of_the_grid(signature: Signature, stencil: Stencil, constants: Constants) -> int:
    """Return how many of the first input's last axes make up the grid, or 0 if they do not."""
    first, sites = signature.input_shapes(stencil, constants)[0] or (), stencil.site_shape
    is_shown = stencil.grid == padded_to_grid(sites) and first[-len(sites) :] == sites
    return len(sites) if stencil.row_reach and is_shown else 0


def reciprocals(stencil: Stencil) -> list[int]:
    """Return those that cuda_sites.h needs, of the grid's columns and then of its rows."""
    is_one_row = type(stencil).grid is Stencil.grid
    is_one_slab = len(stencil.site_shape) == 2 and stencil.grid[1:] == stencil.site_shape
    divisors = stencil.grid[::-1][: 0 if is_one_row else 1 if is_one_slab else 2]
    return [-(-(2 ** (31 + (side - 1).bit_length())) // side) for side in map(int, divisors)]


def elementwise_kernel(
    signature: Signature,
    stencil: Stencil,
    forms: tuple[InputForm, ...],
    table_kinds: tuple[str, ...],
    constants: Constants,
) -> Any:
    """Return the kernel. It takes the present inputs, tables, reciprocals, grid and outputs.

    The grid is left out if the first input shows it. Otherwise it is the shape of an array that is
    never read: CuPy passes that faster than three numbers. With totals, the scratch arrays and the
    first total, after which the others lie, follow the outputs.
    """
    shapes = (
        *signature.input_shapes(stencil, constants),
        *signature.output_shapes(stencil, constants),
    )
    largest = max(math.prod(shape) for shape in shapes if shape is not None)
    return _elementwise_kernel(
        signature,
        signature.cpp_function(constants),
        (stencil.header, stencil.cpp_type),
        forms,
        tuple("T" if kind == "f" else "int32" for kind in table_kinds),
        "int" if largest < _INT32_ELEMENTS else "long long",
        axes_of_the_grid(signature, stencil, constants),
        len(reciprocals(stencil)),
    )


@functools.cache
def _elementwise_kernel(
    signature: Signature,
    function: str,
    stencil: tuple[str, str],
    forms: tuple[InputForm, ...],
    table_types: tuple[str, ...],
    index_type: str,
    shown_axes: int,
    divisions: int,
) -> Any:
    named = list(zip(signature.inputs, string.ascii_uppercase, forms, strict=False))
    inputs = [f.declaration.format(name=n, own_type=own) for n, own, f in named if f.declaration]
    inputs += [f"raw {kind} table{k}" for k, kind in enumerate(table_types)]
    inputs += [f"uint32 reciprocal{k}" for k in range(divisions)]
    outputs = [f"raw T output{k}" for k in range(len(signature.outputs))]
    stencil_header, stencil_type = stencil
    tables = ", ".join(f"&table{k}[0]" for k in range(len(table_types)))
    place = ", ".join([f"{{{{{tables}}}}}", *(f"reciprocal{k}" for k in range(divisions))])
    arguments = [
        f"xpb::{stencil_type}::At<false>{{locate(site, extent, {place})}}",
        *(form.use.format(name=name) for name, _, form in named),
        *signature.output_uses("&output{}[0]", "output{}[site]"),
        *(f"terms[{k}]" for k in range(signature.totals)),
    ]
    included, sweep = ["cuda.h", "cuda_sites.h", stencil_header, signature.header], _ONE_SITE
    if signature.totals:
        outputs += ["raw float64 of_blocks", "raw uint32 finished", "raw float64 totals"]
        included, sweep = [*included, "cuda_totals.h"], _SITES_AND_TOTALS
    shown, axes = (named[0][0], shown_axes) if shown_axes else ("grid", GRID_AXES)
    extents = ", ".join(
        f"Index({shown}.shape()[{shown}.ndim < {back} ? 0 : {shown}.ndim - {back}])"
        if back <= axes
        else "1"
        for back in range(GRID_AXES, 0, -1)
    )
    return import_cupy().ElementwiseKernel(
        ", ".join(inputs + ["raw bool grid"] * (not shown_axes)),
        ", ".join(outputs),
        f"using namespace xpb; const Index extent[] = {{{extents}}};\n"
        + sweep.format(
            call=f"xpb::{function}({', '.join(arguments)})", count=signature.totals, thread=_THREAD
        ),
        f"xpb_{signature.name}",
        reduce_dims=False,
        preamble=f"typedef {index_type} Index;\n" + headers.expand(*included),
    )
