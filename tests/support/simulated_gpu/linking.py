"""Send CuPy's calls to CUDA to runtime.cpp. How it reaches CUDA depends on its version."""

import ctypes
import importlib
import mmap
import platform
import re
import subprocess
from importlib.util import find_spec
from types import SimpleNamespace

from . import building

# x86-64: jump to the address in the next eight bytes.
_JUMP = b"\xff\x25\0\0\0\0"


def link(library):
    """Call this before CuPy is imported."""

    def simulated(name):
        return getattr(library, "simulated_" + re.sub(r"_v\d$", "", name), library.unsupported)

    if building.cupy_release()[1] >= (14, 3):
        _repoint_bindings(simulated)
    else:
        _replace_driver(simulated)
        _overwrite_runtime(simulated)


def _repoint_bindings(simulated):
    """From 14.3, CuPy copies the function pointers of `cuda.bindings` as it is imported."""
    from cuda.bindings import cydriver, cyruntime

    prototype = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)
    repoint = prototype(("PyCapsule_SetPointer", ctypes.pythonapi))
    for name, capsule in (cydriver.__pyx_capi__ | cyruntime.__pyx_capi__).items():
        if name.startswith("cu"):
            repoint(capsule, simulated(name))


def _replace_driver(simulated):
    """Before 14.3, CuPy opens the driver with ctypes."""

    class Driver:
        def __getattr__(self, name):
            return simulated(name)

    def opened(name, **others):
        return Driver() if name == "libcuda.so.1" else ctypes.CDLL(name, **others)

    softlink = importlib.import_module("cupy_backends.cuda._softlink")
    softlink.ctypes = SimpleNamespace(**vars(ctypes) | {"CDLL": opened})


def _overwrite_runtime(simulated):
    """Before 14.3, CUDA's runtime is linked statically. Each of its functions becomes a jump."""
    if platform.machine() != "x86_64":
        raise RuntimeError("before CuPy 14.3, the simulated GPU needs x86-64")
    file = find_spec("cupy_backends.cuda.api.runtime").origin
    symbols = subprocess.check_output(["nm", "--defined-only", file], text=True)
    found = re.findall(r"^(\w+) [tT] (cuda[A-Z]\w+|PyInit_runtime)$", symbols, re.MULTILINE)
    offsets = {name: int(offset, 16) for offset, name in found}
    base = _address(ctypes.CDLL(file).PyInit_runtime) - offsets.pop("PyInit_runtime")
    first = base + min(offsets.values()) // mmap.PAGESIZE * mmap.PAGESIZE
    length = base + max(offsets.values()) + mmap.PAGESIZE - first
    _protect(first, length, mmap.PROT_READ | mmap.PROT_WRITE)
    for name, offset in offsets.items():
        code = _JUMP + _address(simulated(name)).to_bytes(8, "little")
        ctypes.memmove(base + offset, code, len(code))
    _protect(first, length, mmap.PROT_READ | mmap.PROT_EXEC)


def _address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def _protect(address, length, access):
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.mprotect(ctypes.c_void_p(address), ctypes.c_size_t(length), access):
        raise OSError(ctypes.get_errno(), "the simulated GPU cannot change CuPy's machine code")
