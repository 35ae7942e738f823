"""Finding a CUDA device, and waiting for it."""

import functools
import importlib
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from array_api_compat import is_cupy_array

from .arrays import Array


def import_cupy() -> Any:
    """Import CuPy on demand: it is optional, and slow to load."""
    return sys.modules.get("cupy") or importlib.import_module("cupy")


@functools.cache
def why_no_gpu() -> str | None:
    """Return the reason that no CUDA device can be used, or None if one can."""
    try:
        cupy = import_cupy()
    except ImportError as error:
        if error.name == "cupy":
            return "CuPy is not installed (the cuda12 or cuda13 extra installs it)"
        return f"CuPy cannot be imported: {' '.join(str(error).split())[:200]}"
    try:
        devices = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        return f"CuPy finds no usable CUDA device ({str(error).partition(':')[0]})"
    return None if devices else "CuPy finds no CUDA device"


def require() -> None:
    if reason := why_no_gpu():
        raise ValueError(f"the cupy backend is not available: {reason}")


def visible_gpus() -> list[str]:
    """Return the name of each usable GPU, as CUDA_VISIBLE_DEVICES takes it."""
    require()
    count, listed = import_cupy().cuda.runtime.getDeviceCount(), os.getenv("CUDA_VISIBLE_DEVICES")
    names = listed.split(",") if listed else map(str, range(count))
    return [name.strip() for name in names][:count]


def gpu_name() -> str:
    cuda = import_cupy().cuda
    return str(cuda.runtime.getDeviceProperties(cuda.Device().id)["name"].decode())


def is_simulated() -> bool:
    """Say whether the device is the tests' simulated one, whose timings would mean nothing."""
    return not why_no_gpu() and gpu_name().startswith("Simulated GPU")


def device_of(x: Array) -> AbstractContextManager[Any]:
    """Return the context in which to work on `x`: CuPy makes every array on its current device."""
    return import_cupy().cuda.Device(x.device.id) if is_cupy_array(x) else nullcontext()


def synchronize(x: Array) -> None:
    """Wait until the device that holds `x` has finished its work."""
    if is_cupy_array(x):
        x.device.synchronize()
