"""Launch a kernel's C++ body on CuPy's current device and stream.

On a small image the GPU waits for Python. So a launch is planned once, as a function with no loop
and no look-up, which the stencil keeps for its next call.
"""

import functools
import math
from typing import Any

import numpy as np

from ..backend import gpu_pool
from ..backend.arrays import contiguous
from ..backend.gpu import import_cupy
from . import cuda_totals
from .cuda_source import ARRAY, axes_of_the_grid, elementwise_kernel, forms_of, reciprocals
from .plans import Plan, generated, launched
from .signature import Constants, Signature
from .stencils import Form, Stencil

_PLAN = """
def launch(stencil, {values}):
    pool = current_pool()
    known = pool.layouts.get
    if {types_fit} and {arrays_fit}:{outputs}
        {start}"""
_OUTPUT = """
        output{0} = pool.taken(output_layout{0}, array_type)"""
_WITHOUT_TOTALS = "kernel({passed}, size=threads); return {outputs}"
_WITH_TOTALS = "return with_totals(kernel, ({passed},), threads, device, [{outputs}], totals)"
_TYPE_FITS = "type(value{0}) is type{0}"
_ARRAY_FITS = """(known(id(value{0})) is layout{0} or (
        value{0}.shape == {1} and value{0}.dtype == dtype and value{0}.flags.c_contiguous{2}))"""
_ON_THE_DEVICE = " and value0.data.device_id == device"


def run(
    signature: Signature, stencil: Stencil, values: tuple[Any, ...], constants: Constants
) -> list[Any]:
    like = values[0]
    # CuPy would take the type of a NumPy scalar for that of the arrays.
    values = tuple(float(v) if isinstance(v, np.generic) else contiguous(v) for v in values)
    table_kinds = tuple(table.dtype.kind for table in stencil.tables(like))
    where, types = (like.dtype, like.data.device_id), tuple(map(type, values))
    plan = _plan(signature, stencil.shared_form, *where, types, table_kinds, *constants.items())
    return launched(plan, signature, stencil, values, constants)


@functools.lru_cache(maxsize=1024)
def _plan(
    signature: Signature,
    form: Form,
    dtype: Any,
    device: int,
    types: tuple[type, ...],
    table_kinds: tuple[str, ...],
    *constant_values: Any,
) -> Plan:
    cupy, stencil, constants = import_cupy(), form.stencil, dict(constant_values)
    forms, shapes = forms_of(signature, types), signature.input_shapes(stencil, constants)
    places, sites = range(len(types)), math.prod(stencil.grid)
    passed = [f"value{k}" for k in places if forms[k].declaration]
    passed += ["*stencil.tables(value0)"] * bool(table_kinds)
    passed += map(str, reciprocals(stencil))
    passed += ["grid"] * (not axes_of_the_grid(signature, stencil, constants))
    outputs = [f"output{k}" for k in range(len(signature.outputs))]
    arrays = {k: tuple(map(int, shapes[k] or ())) for k in places if forms[k] is ARRAY}
    text = _PLAN.format(
        values=", ".join(f"value{k}" for k in places),
        types_fit=" and ".join(map(_TYPE_FITS.format, places)),
        arrays_fit=" and ".join(
            _ARRAY_FITS.format(k, shape, _ON_THE_DEVICE * (k == 0)) for k, shape in arrays.items()
        ),
        outputs="".join(map(_OUTPUT.format, range(len(outputs)))),
        start=(_WITH_TOTALS if signature.totals else _WITHOUT_TOTALS).format(
            passed=", ".join(passed + outputs), outputs=", ".join(outputs)
        ),
    )
    names: dict[str, Any] = {f"type{k}": kind for k, kind in enumerate(types)}
    names |= {f"layout{k}": gpu_pool.layout(shape, dtype, device) for k, shape in arrays.items()}
    for k, shape in enumerate(signature.output_shapes(stencil, constants)):
        names[f"output_layout{k}"] = gpu_pool.layout(shape, dtype, device)
    names |= {
        "array_type": cupy.ndarray,
        "current_pool": gpu_pool.current_pool.get,
        "device": device,
        "dtype": dtype,
        "grid": cupy.broadcast_to(cupy.empty((), bool), stencil.grid),
        "kernel": elementwise_kernel(signature, stencil, forms, table_kinds, constants),
        "threads": cuda_totals.threads_for(sites) if signature.totals else sites,
        "totals": signature.totals,
        "with_totals": cuda_totals.launch,
    }
    return generated(text, names)
