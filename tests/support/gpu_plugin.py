"""Choose the tests' GPU. pytest loads this before other plugins, since Zarr's imports CuPy."""

import ctypes
import importlib.util
import shutil

from . import simulated_gpu


def _has_a_real_gpu():
    try:
        driver, count = ctypes.CDLL("libcuda.so.1"), ctypes.c_int()
    except OSError:
        return False
    return not (driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count))) and count.value


if shutil.which("g++") and importlib.util.find_spec("cuda") and not _has_a_real_gpu():
    # A test that does not ask for a GPU then runs as on a machine with none.
    simulated_gpu.install(is_hidden=True)
