"""Describe the machine and the software. The description names no host, user or folder."""

import os
import platform
from importlib import metadata

from ..backend import gpu
from ..kernels import compiler, cpu


def describe() -> dict[str, str]:
    no_compiler, no_gpu = compiler.why_no_compiler(), gpu.why_no_gpu()
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "scikit-image")}
    if not no_gpu:
        libraries["cupy"] = gpu.import_cupy().__version__
    return {
        "CPU": compiler.cpu_identity()[0],
        "cores": str(os.cpu_count()),
        "kernel threads": str(cpu.thread_count()),
        "compiler": f"none: {no_compiler}" if no_compiler else compiler.toolchain().version,
        "GPU": f"none: {no_gpu}" if no_gpu else gpu.gpu_name(),
        "system": f"{platform.system()} {platform.machine()}",
        "xproxbench": metadata.version("xproxbench"),
        "Python": platform.python_version(),
        **libraries,
    }
