"""Describe the machine and the software. The description names no host, user or folder."""

import os
import platform
import subprocess
from contextlib import suppress
from importlib import import_module

from .. import __version__
from ..backend import gpu
from ..kernels import compiler, cpu

_LIBRARIES = {"numpy": "numpy", "scipy": "scipy", "scikit-image": "skimage"}


def describe() -> dict[str, str]:
    no_compiler, no_gpu = compiler.why_no_compiler(), gpu.why_no_gpu()
    return {
        "CPU": compiler.cpu_identity()[0],
        "cores": str(os.cpu_count()),
        "kernel threads": str(cpu.thread_count()),
        "compiler": f"none: {no_compiler}" if no_compiler else compiler.toolchain().version,
        **({"GPU": f"none: {no_gpu}"} if no_gpu else _gpu()),
        "system": f"{platform.system()} {platform.machine()}",
        "xproxbench": __version__,
        "Python": platform.python_version(),
        **{name: import_module(module).__version__ for name, module in _LIBRARIES.items()},
    }


def _gpu() -> dict[str, str]:
    cupy = gpu.import_cupy()
    driver, runtime = cupy.cuda.runtime.driverGetVersion(), cupy.cuda.runtime.runtimeGetVersion()
    return {
        "GPU": gpu.gpu_name(),
        "driver": f"{_driver_release()}for CUDA {driver // 1000}.{driver % 1000 // 10}",
        "cupy": f"{cupy.__version__}, for CUDA {runtime // 1000}",
    }


def _driver_release() -> str:
    """CUDA tells only which of its own versions the driver supports."""
    query = ["nvidia-smi", "--query-gpu=driver_version", "--format=csv,noheader"]
    with suppress(OSError, subprocess.SubprocessError, IndexError):
        return f"{subprocess.check_output(query, text=True, timeout=20).split()[0]}, "
    return ""
