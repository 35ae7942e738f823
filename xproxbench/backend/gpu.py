"""Finding a CUDA device, and waiting for it."""

import functools
import importlib
from typing import Any

from array_api_compat import is_cupy_array

from .arrays import Array


def import_cupy() -> Any:
    """Import CuPy on demand: it is optional, and slow to load."""
    return importlib.import_module("cupy")


@functools.cache
def why_no_gpu() -> str | None:
    """Return the reason that no CUDA device can be used, or None if one can."""
    try:
        cupy = import_cupy()
    except ImportError as error:
        if error.name == "cupy":
            return "CuPy is not installed (the cuda12 extra installs it)"
        return f"CuPy cannot be imported: {' '.join(str(error).split())[:200]}"
    try:
        devices = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        return f"CuPy finds no usable CUDA device ({str(error).partition(':')[0]})"
    return None if devices else "CuPy finds no CUDA device"


def require() -> None:
    if reason := why_no_gpu():
        raise ValueError(f"the cupy backend is not available: {reason}")


def gpu_name() -> str:
    cuda = import_cupy().cuda
    return str(cuda.runtime.getDeviceProperties(cuda.Device().id)["name"].decode())


def synchronize(x: Array) -> None:
    """Wait until the device that holds `x` has finished its work."""
    if is_cupy_array(x):
        x.device.synchronize()
