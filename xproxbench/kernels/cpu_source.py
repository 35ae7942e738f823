"""The C++ that wraps a kernel's body for a CPU, and the layout of its arguments."""

import math

from ..backend.arrays import Shape
from . import headers
from .signature import Role, Signature
from .stencils import Stencil

CPP_TYPES = {"f": "float", "d": "double"}


def packed_as(role: Role, shape: Shape | None, itemsize: int) -> str:
    """Return the `struct` format of the field that `source` declares for an input."""
    if shape is None:
        return "d"
    return f"{math.prod(shape) * itemsize}s" if role.is_copied else "P"


def _label(name: str) -> str:
    """A library's file is named by a hash, so a profiler learns its kernel from this symbol."""
    return f'extern "C" void xpb_kernel_{name}() {{}}\n'


def own_source(header: str, dtype: str, constants: str) -> str:
    label = _label(header.removesuffix(".h"))
    return f"typedef {CPP_TYPES[dtype]} T;\n{constants}" + headers.expand("cpu.h", header) + label


def source(
    signature: Signature, function: str, stencil: Stencil, dtype: str, absent: tuple[bool, ...]
) -> str:
    """Return the translation unit of one kernel. Each of its arguments is aligned to 8 bytes."""
    fields, arguments = [], ["at"]
    for (name, role), missing in zip(signature.inputs.items(), absent, strict=True):
        if role.shape and role.is_copied:
            fields.append(f"alignas(8) T {name}[{math.prod(role.shape(stencil, {}))}];")
        else:
            fields.append(f"const T* {name};" if role.shape else f"double {name};")
        arguments.append("Absent{}" if missing else f"a.{name}" if role.shape else f"T(a.{name})")
    fields += [f"T* output{k};" for k in range(len(signature.outputs))]
    arguments += signature.output_uses("a.output{}", "a.output{}[at.i]")
    arguments += [f"terms[{k} * TILE]" for k in range(signature.totals)]
    shapes = signature.output_shapes(stencil, {}) if signature.at_site else []
    planes = [math.prod(shape) // math.prod(stencil.site_shape) for shape in shapes]
    visits = " ".join(f"visit(a.output{k}, {count});" for k, count in enumerate(planes))
    stencil_header, stencil_type = stencil.cpu_twin
    return (
        f"typedef {CPP_TYPES[dtype]} T;\n"
        + headers.expand("cpu.h", stencil_header, signature.header, "sweep.h")
        + f"""namespace xpb {{
struct Body {{
  static constexpr int PLANES = {sum(planes)};
  struct {{ {" ".join(fields)} }} a;
  template <class Visit> XPB_FN void each_output(Visit visit) const {{ {visits} }}
  template <class At> XPB_FN void operator()(At at, T* terms) const {{
    {function}({", ".join(arguments)});
  }}
}};
extern "C" int run(const void* call) {{
  return sweep<{stencil_type}, {signature.totals}, Body>(call);
}}
extern "C" void run_tiles(const void* call, Index first, Index last) {{
  sweep_tiles<{stencil_type}, {signature.totals}, Body>(call, first, last);
}}
}}
"""
        + _label(signature.name)
    )
