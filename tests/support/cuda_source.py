"""Run the source that CuPy generates for a launch, here on the host.

This covers the launches that `kernels.cuda` makes: scalars, and flat contiguous raw arrays.
It uses CuPy's private API, which is why the tests pin its version.
"""

import atexit
import ctypes
import functools
import pathlib
import subprocess
import tempfile

import cupy
import numpy as np
from cupy._core import core

from xproxbench.kernels.compiler import Toolchain
from xproxbench.kernels.nvrtc import generated_source, typed_arguments

# For precompiled headers. Parsing CuPy's would take longer than compiling most kernels.
_SCRATCH = tempfile.TemporaryDirectory()
atexit.register(_SCRATCH.cleanup)

# The parts of CUDA C++ that CuPy's headers use. One block of one thread runs at a time.
_CUDA_FOR_A_HOST = """
#include <cassert>
#include <cfloat>
#include <cstring>
#include <math.h>
#include <stddef.h>
#define __global__
#define __host__
#define __device__
#define __forceinline__ inline
struct Dim { unsigned x; };
static Dim gridDim, blockIdx, blockDim = {1}, threadIdx = {0};
template <class To, class From> To same_bits(From a) { To b; memcpy(&b, &a, sizeof b); return b; }
inline float __int_as_float(int a) { return same_bits<float>(a); }
inline double __longlong_as_double(long long a) { return same_bits<double>(a); }
inline int __popc(unsigned a) { return __builtin_popcount(a); }
inline int __popcll(unsigned long long a) { return __builtin_popcountll(a); }
template <class A> A min(A a, A b) { return a < b ? a : b; }
template <class A> A max(A a, A b) { return a < b ? b : a; }
#include <cupy/carray.cuh>
struct Argument {
  void* bytes;
  template <class Parameter> operator Parameter() const { return *static_cast<Parameter*>(bytes); }
};
"""


@functools.cache
def _precompiled_header(command):
    header = pathlib.Path(_SCRATCH.name, "cuda_for_a_host.h")
    header.write_text(_CUDA_FOR_A_HOST, encoding="utf-8")
    compiling = [flag for flag in command if not flag.startswith(("-shared", "-Wl"))]
    subprocess.run([*compiling, "-x", "c++-header", header], check=True)
    return header


class _HostToolchain(Toolchain):
    def compile(self, source, target):
        super().compile(f'#include "{_precompiled_header(self.command)}"\n{source}', target)


@functools.cache
def _host_library(source, name, count):
    arguments = ", ".join(f"Argument{{arguments[{k}]}}" for k in range(count))
    entry = f"""
    extern "C" void every_thread(void** arguments, int threads, int backwards) {{
      gridDim.x = threads;
      for (int k = 0; k < threads; ++k) {{
        blockIdx.x = backwards ? threads - 1 - k : k;
        {name}({arguments});
      }}
    }}"""
    flags = ("-std=c++17", "-O0", "-fno-strict-aliasing", "-shared", "-fPIC", "-Wl,-Bsymbolic")
    command = ("g++", *flags, *core.add_cupy_include_dirs(()))
    return _HostToolchain(command, cupy.__version__ + _CUDA_FOR_A_HOST).load(source + entry)


def run_on_host(kernel, arguments, size, backwards=False):
    """Stand in for `kernels.cuda.launch`."""
    typed, _ = typed_arguments(kernel, arguments)
    # A CArray is a pointer, a size, a shape and strides; a CIndexer a size, a shape and an index.
    structs = [
        np.int64([value.ctypes.data, value.size, value.size, value.itemsize])
        if value.ndim
        else value
        for value in typed
    ]
    structs.append(np.int64([size, size, 0]))
    addresses = np.uintp([struct.ctypes.data for struct in structs])
    library = _host_library(generated_source(kernel, arguments), kernel.name, len(structs))
    library.every_thread(ctypes.c_void_p(addresses.ctypes.data), size, int(backwards))
