"""Describe the machine and the software. The description names no host, user or folder."""

import hashlib
import os
import platform
import subprocess
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from .. import __version__
from ..backend import gpu
from ..backend.threads import thread_count
from ..kernels import compiler

_LIBRARIES = {"numpy": "numpy", "scipy": "scipy", "scikit-image": "skimage"}
_PACKAGE = Path(__file__).parents[1]
_SECONDS_OF_A_LOOK = 0.1


def describe() -> dict[str, str]:
    no_compiler, no_gpu = compiler.why_no_compiler(), gpu.why_no_gpu()
    return {
        "CPU": compiler.cpu_identity()[0],
        "cores": str(os.cpu_count()),
        "kernel threads": str(thread_count()),
        "compiler": f"none: {no_compiler}" if no_compiler else compiler.toolchain().version,
        **({"GPU": f"none: {no_gpu}"} if no_gpu else _gpu()),
        "system": f"{platform.system()} {platform.machine()}",
        "xproxbench": __version__,
        "Python": platform.python_version(),
        **{name: import_module(module).__version__ for name, module in _LIBRARIES.items()},
    }


def _commit() -> str:
    def git(*arguments: str) -> str:
        command = ["git", "-C", str(_PACKAGE), *arguments]
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()

    with suppress(OSError, subprocess.SubprocessError):
        git("ls-files", "--error-unmatch", "__init__.py")  # it may lie in another's repository
        changes = git("--no-optional-locks", "status", "--porcelain", ".")
        return git("rev-parse", "--short=10", "HEAD") + ", with changes" * bool(changes)
    return "unknown: the package is not in a clone"


def code() -> dict[str, str]:
    """Return the package's commit, and a digest that any change to its files changes."""
    source = hashlib.sha256()
    for file in sorted(f for f in _PACKAGE.rglob("*") if f.suffix in (".py", ".h", ".cpp")):
        source.update(file.read_bytes())
    return {"commit": _commit(), "source": source.hexdigest()[:12]}


def load() -> float:
    """Return how many cores others keep busy, while this process waits."""
    import psutil  # `xproxbench gpu` does without it

    before = time.process_time()  # BLAS's threads spin on after a product, and are no others
    busy = float(sum(psutil.cpu_percent(_SECONDS_OF_A_LOOK, percpu=True))) / 100
    return round(max(busy - (time.process_time() - before) / _SECONDS_OF_A_LOOK, 0.0), 1)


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
