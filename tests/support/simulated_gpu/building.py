"""Build CUDA C++ for the host with g++, in NVRTC's place."""

import fcntl
import functools
import hashlib
import re
import subprocess
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

_SOURCES = Path(__file__).parent
_GXX = ("g++", "-std=c++17", "-w", "-fPIC", "-U_FORTIFY_SOURCE", "-pipe")
# Kernels run on small images, so the time to build them counts for more than their speed.
_FOR_KERNELS = ("-O0", "-fpermissive", "-fno-strict-aliasing", "-fno-gnu-unique", "-fno-exceptions")
# The prelude stands in for these. It has no float16, so a kernel that uses that does not compile.
_IN_THE_PRELUDE = re.compile(r'#include [<"]cupy/(complex|carray|atomics|float16)\.cuh[>"]')
_DYNAMIC_SHARED_MEMORY = re.compile(r"extern __shared__ (.*)\[\];")

#: The source of each module that CuPy has asked for, whether or not it was built before.
sources = []


def _digest(*texts):
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:24]


@functools.cache
def cupy_release():
    """Return the major version of CUDA that the installed CuPy is for, and its own version."""
    for cuda in (13, 12):
        for wheel in metadata.distributions(name=f"cupy-cuda{cuda}x"):
            return cuda, tuple(map(int, wheel.version.split(".")[:2]))
    return None


@functools.cache
def _folder():
    texts = [(_SOURCES / name).read_text() for name in ("prelude.h", "runtime.cpp", "threads.h")]
    key = _digest(*texts, *_GXX, *_FOR_KERNELS, str(cupy_release()))
    folder = _SOURCES.parents[2] / ".kernel_cache" / f"simulated-gpu-{key}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _built(name, *arguments, text=None):
    """Return the path of g++'s output. One process builds it, while the others wait."""
    target = _folder() / name
    if not target.exists():
        with Path(f"{target}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not target.exists():
                command = [*_GXX, *arguments, "-o", f"{target}.partial"]
                done = subprocess.run(command, input=text, text=True, capture_output=True)
                if done.returncode:
                    raise RuntimeError(f"g++ failed for the simulated GPU:\n{done.stderr[:3000]}")
                Path(f"{target}.partial").replace(target)
    return target


def runtime_library():
    return _built("runtime.so", "-O2", "-shared", _SOURCES / "runtime.cpp")


@functools.cache
def _kernel_options():
    headers = Path(find_spec("cupy").origin).parent / "_core/include"
    cccl = (headers / "cupy/_cccl" / name for name in ("cub", "thrust", "libcudacxx"))
    options = (*_FOR_KERNELS, *(f"-I{folder}" for folder in (*cccl, headers)))
    header = _built("prelude.h.gch", *options, "-x", "c++-header", _SOURCES / "prelude.h")
    return *options, "-include", header.with_suffix("")


def _for_the_host(source):
    kernels = re.findall(r"__global__\s+void\s+(\w+)", source)
    source = _DYNAMIC_SHARED_MEMORY.sub(r"static \1[1 << 16];", _IN_THE_PRELUDE.sub("", source))
    waits = int(bool(re.search("__sync|__shfl", source)))
    return "\n".join([source, *(f"SIMULATED_KERNEL({name}, {waits})" for name in kernels)])


def replace_nvrtc(cupy):
    def load(source, *_, **__):
        sources.append(source)
        text = _for_the_host(source)
        linking = ("-shared", "-nostdlib", "-Wl,-Bsymbolic")
        arguments = (*_kernel_options(), *linking, "-x", "c++", "-")
        module = cupy.cuda.function.Module()
        module.load(bytes(_built(f"{_digest(text)}.so", *arguments, text=text)))
        return module

    cupy.cuda.compiler._compile_module_with_cache = load
