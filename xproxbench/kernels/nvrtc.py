"""Compile the source that CuPy generates for a launch, with no device.

This covers the launches that `cuda` makes: scalars, and flat contiguous raw arrays. It goes
through CuPy's private API, which only the version that the tests pin is known to have.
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

_ARRAY, _INDEXER, _SCALAR = 1, 2, 3  # CuPy's kinds of argument


def _private(name: str) -> Any:
    return importlib.import_module(f"cupy._core.{name}")


@functools.cache
def _folder_for_headers() -> str:
    """Parsing CuPy's headers takes longer than compiling most kernels, so they are precompiled."""
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    return folder.name


def typed_arguments(kernel: Any, arguments: list[Any]) -> tuple[list[np.ndarray], Any]:
    """Return the arguments with scalars cast as CuPy casts them, and CuPy's map of types."""
    dtypes = tuple(getattr(argument, "dtype", None) for argument in arguments)
    inputs, outputs, type_map = kernel._decide_params_type(
        dtypes[: kernel.nin], dtypes[kernel.nin :]
    )
    typed = []
    for argument, parameter, dtype in zip(arguments, kernel.params, inputs + outputs, strict=False):
        if hasattr(argument, "dtype"):
            assert parameter.raw
            assert argument.ndim == 1
            assert argument.flags.c_contiguous
        typed.append(argument if parameter.raw else np.array(argument, dtype))
    assert len(typed) == len(arguments) == kernel.nargs
    return typed, type_map


def generated_source(kernel: Any, arguments: list[Any]) -> str:
    typed, type_map = typed_arguments(kernel, arguments)
    info = _private("_kernel")._ArgInfo
    described = [
        info(_ARRAY, import_cupy().ndarray, value.dtype, 1, True, True)
        if value.ndim
        else info(_SCALAR, _private("_scalar").CScalar, value.dtype, 0, True, True)
        for value in typed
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


def compile_for_gpu(source: str, architecture: str) -> Compiled:
    """Compile with NVRTC and the options that CuPy uses. A failure raises its log."""
    core, nvrtc = _private("core"), importlib.import_module("cupy_backends.cuda.libs").nvrtc
    includes = "".join(f"#include <{header}>\n" for header in core._cupy_header_list)
    options = core.assemble_cupy_compiler_options(())
    options = core.add_cupy_include_dirs(core.add_runtime_include_dirs(options))
    extra = ["-ftz=true", "--device-as-default-execution-space", "--ptxas-options=-v"]
    extra += ["--pch", f"--pch-dir={_folder_for_headers()}", "--pch-messages=false"]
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
        return Compiled(nvrtc.getPTX(program).decode(), int(used[1]), sum(map(int, sizes)))
    finally:
        nvrtc.destroyProgram(program)
