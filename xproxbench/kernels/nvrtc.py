"""Compile the source that CuPy generates for a launch, with no device.

It goes through CuPy's private API, as that is in 14.0 to 14.3.
"""

import atexit
import functools
import importlib
import re
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend.gpu import import_cupy
from .cuda_source import elementwise_kernel, forms_of
from .dispatch import Launch

_ARRAY, _INDEXER, _SCALAR = 1, 2, 3  # CuPy's kinds of argument


def _private(name: str) -> Any:
    return importlib.import_module(f"cupy._core.{name}")


@functools.cache
def _folder_for_headers() -> str:
    """Parsing CuPy's headers takes longer than compiling most kernels, so they are precompiled."""
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    return folder.name


def generated_source(launch: Launch) -> str:
    """Return the source for this launch on a GPU, wherever its arrays are."""
    signature, stencil, values, constants = launch
    forms, tables = forms_of(signature, tuple(map(type, values))), stencil.tables(values[0])
    kinds = tuple(table.dtype.kind for table in tables)
    kernel = elementwise_kernel(signature, stencil, forms, kinds, constants)
    given = [value for value, form in zip(values, forms, strict=True) if form.declaration]
    pairs = zip((*given, *tables), kernel.in_params, strict=False)
    dtypes = [value.dtype if parameter.raw else None for value, parameter in pairs]
    others = kernel.in_params[len(dtypes) :]
    dtypes += [np.dtype(bool) if one.raw else None for one in others]  # only the grid is raw
    inputs, outputs, type_map = kernel._decide_params_type(tuple(dtypes), ())
    info, array_type = _private("_kernel")._ArgInfo, import_cupy().ndarray
    described = [
        info(_ARRAY, array_type, np.dtype(dtype), 3 if parameter.name == "grid" else 1, True, True)
        if parameter.raw
        else info(_SCALAR, _private("_scalar").CScalar, np.dtype(dtype), 0, True, True)
        for parameter, dtype in zip(kernel.params, inputs + outputs, strict=False)
    ]
    described.append(info(_INDEXER, _private("_carray").Indexer, None, 1, True, True))
    source: str = _private("_kernel")._get_elementwise_kernel_code(
        tuple(described), type_map, kernel.params, kernel.operation, kernel.name, kernel.preamble
    )
    return source


@dataclass(frozen=True)
class Compiled:
    ptx: str
    registers: int
    #: Bytes of each thread's data that did not stay in registers.
    local_bytes: int
    #: The machine code.
    cubin: bytes = b""


def _nvrtc() -> Any:
    return importlib.import_module("cupy_backends.cuda.libs").nvrtc


def architectures() -> list[str]:
    """Return those that the installed NVRTC compiles for, oldest first."""
    return [f"sm_{number}" for number in sorted(_nvrtc().getSupportedArchs())]


def compile_for_gpu(source: str, architecture: str) -> Compiled:
    """Compile with NVRTC and the options that CuPy uses. A failure raises its log."""
    core, nvrtc = _private("core"), _nvrtc()
    headers = core._cupy_header_list if "CIndexer" in source else ()  # a RawKernel has none
    includes = "".join(f"#include <{header}>\n" for header in headers)
    options = core.assemble_cupy_compiler_options(())
    if hasattr(core, "add_cupy_include_dirs"):  # before 14.3, the options have them already
        options = core.add_cupy_include_dirs(core.add_runtime_include_dirs(options))
    extra = ["-ftz=true", "--device-as-default-execution-space", "--ptxas-options=-v"]
    if nvrtc.getVersion() >= (12, 8):
        extra += ["--pch", f"--pch-dir={_folder_for_headers()}", "--pch-messages=false"]
    if nvrtc.getVersion() >= (12, 9):
        extra += ["--no-cache"]  # a hit in the driver's cache prints no report
    program = nvrtc.createProgram(includes + source, "kernel.cu", (), ())
    try:
        try:
            nvrtc.compileProgram(program, (*options, *extra, f"-arch={architecture}"))
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        log = nvrtc.getProgramLog(program)
        sizes = re.findall(r"(\d+) bytes (?:stack frame|spill)", log)
        if not (sizes and (used := re.search(r"Used (\d+) registers", log))):
            raise RuntimeError("NVRTC printed no resource report")
        # CuPy drops the cubin's last byte, as if it ended a string.
        ptx, cubin = nvrtc.getPTX(program).decode(), nvrtc.getCUBIN(program) + b"\0"
        return Compiled(ptx, int(used[1]), sum(map(int, sizes)), cubin)
    finally:
        nvrtc.destroyProgram(program)
