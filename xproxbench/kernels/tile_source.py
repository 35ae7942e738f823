"""The CUDA source that runs a group of kernels' bodies on tiles, as tile.h shows."""

import math
from typing import NamedTuple

import numpy as np

from ..backend.formulas import written
from . import headers
from .cpu_source import CPP_TYPES
from .tile_layout import Group, Step
from .tracing import Slot

THREADS = 512
NAME = "xpb_tiles"

_SOURCE = """typedef {real} T;
typedef int Index;
#define XPB_TILE_ROWS {window.rows}
#define XPB_TILE_COLUMNS {window.columns}
#define XPB_TILE_PLANE {plane}
#define XPB_TILE_THREADS {threads}
{headers}
namespace xpb {{
struct Program {{
  static constexpr int PLANES = {planes}, REACH = {reach};
  Tiling tiling;
  void* arrays[{arrays}];
  double operands[{operands}];
  T numbers[{iterations}][{numbers}];

  template <class Strip>
  XPB_FN void run(const Strip strip, Out room) const {{
    {before}
#pragma unroll 1
    for (int k = 0; k < tiling.iterations; ++k) {{
      {loop}
    }}
    {after}
  }}
}};
}}  // namespace xpb

extern "C" __launch_bounds__({threads}, {window.blocks})
__global__ void {name}(const xpb::Program program) {{
  extern __shared__ T room[];
  xpb::run_tile(program, room);
}}
"""


class TileWindow(NamedTuple):
    rows: int
    columns: int
    #: How many of them a multiprocessor is to hold.
    blocks: int = 1

    def plane(self, group: Group) -> int:
        """Return the values in one of its planes, with the zeros before it."""
        return self.rows * self.columns + group.reach * (self.columns + 1)

    def shared_bytes(self, group: Group) -> int:
        pad = self.plane(group) - self.rows * self.columns
        return (group.planes * self.plane(group) + pad) * group.stored[0].dtype.itemsize


def _computing(group: Group, values: dict[Slot, str], addresses: dict[Slot, str]) -> list[str]:
    lines = []
    for formula, inputs, (output,) in group.formulas:
        text, result = written(formula.__wrapped__, len(inputs)), values[output]
        given = ", ".join(f"in{k} = {values[slot]}" for k, slot in enumerate(inputs))
        lines += [
            f"if (threadIdx.x == 0) {{ const double {given}; {text.statements}",
            f"  {result} = {text.results[0]};",
            f"  if (blockIdx.x == 0) *(double*){addresses[output]} = {result}; }}",
        ]
    room = f"__shared__ double computed[{len(group.formulas)}];"
    return [room, *lines, "__syncthreads();"] if lines else []


def source(
    group: Group, window: TileWindow, dtypes: tuple[np.dtype | None, ...], iterations: int
) -> str:
    """`dtypes` goes through the scalars and the operands. It has None for a number on the host.

    `Program.arrays` takes the loaded arrays, the tables, each of those that is on the device, the
    stored arrays, and the computed scalars.
    """
    pairs = list(zip(group.scalars + group.operands, dtypes, strict=True))
    on_device = [slot for slot, dtype in pairs if dtype is not None]
    numbers = [slot for slot in group.scalars if slot not in on_device]
    operands = [slot for slot in group.operands if slot not in on_device]
    arrays = [*group.loaded, *group.tables, *on_device, *group.stored, *group.computed]
    address = {slot: f"arrays[{k}]" for k, slot in enumerate(arrays)}
    value = {s: f"*({CPP_TYPES[d.char]}*){address[s]}" for s, d in pairs if d is not None}
    value |= {slot: f"computed[{k}]" for k, slot in enumerate(group.computed)}
    wide = value | {slot: f"operands[{k}]" for k, slot in enumerate(operands)}

    def room(slot: Slot) -> str:
        return f"room + {group.place_of(slot).start} * PLANE"

    def argument(slot: Slot | None) -> str:
        if slot is None:
            return "Absent{}"
        if not slot.shape:
            return f"scalar{slot.index}"
        return f"In({address[slot] if slot in group.tables else room(slot)})"

    def call(step: Step) -> str:
        stencil, tables = step.form.stencil, ", ".join(map(address.__getitem__, step.tables))
        layers = math.prod(stencil.site_shape) // group.sites
        place = f"strip.site(j, row, layer, {layers}, {{{{{tables}}}}})"
        site = f"{stencil.cpp_type}::At<false>{{{place}}}"
        arguments = ", ".join([site, *map(argument, step.inputs), *map(room, step.outputs)])
        function = step.signature.cpp_function(dict(step.constants))
        return f"XPB_EACH_SITE({layers}) {function}({arguments});"

    before = [
        f"strip.load({room(s)}, In({address[s]}), {group.planes_of(s)});" for s in group.loaded
    ]
    before += _computing(group, wide, address)
    before += [
        f"const T {argument(s)} = T({value[s]});"
        for s in group.scalars + group.computed
        if s in value
    ]
    loop = [f"const T {argument(slot)} = numbers[k][{k}];" for k, slot in enumerate(numbers)]
    loop += ["__syncthreads(); " * waits + call(step) for waits, step in group.with_barriers()]
    after = [
        f"strip.store(Out({address[s]}), {room(s)}, {group.planes_of(s)});" for s in group.stored
    ]
    own = (h for step in group.steps for h in (step.form.stencil.header, step.signature.header))
    return _SOURCE.format(
        real=CPP_TYPES[group.stored[0].dtype.char],
        window=window,
        plane=window.plane(group),
        threads=THREADS,
        headers=headers.expand("cuda.h", "tile.h", *sorted(set(own))),
        planes=group.planes,
        reach=group.reach,
        arrays=len(arrays),
        operands=max(len(operands), 1),
        iterations=iterations,
        numbers=max(len(numbers), 1),
        before="\n    ".join(before),
        loop="\n      ".join(loop),
        after="\n    ".join(after),
        name=NAME,
    )
