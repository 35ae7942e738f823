"""The GPU that the tests take: a real one if there is one, and otherwise the simulated one."""

from contextlib import contextmanager, nullcontext

import pytest

from xproxbench.backend.gpu import import_cupy, why_no_gpu

from . import simulated_gpu
from .tools import missing, need_cupy


def simulated_runtime():
    if not simulated_gpu.is_installed():
        pytest.skip("only the simulated GPU has counts and controls")
    from .simulated_gpu import runtime

    return runtime


@contextmanager
def available():
    """Yield CuPy, with a device."""
    need_cupy()
    cupy, is_simulated = import_cupy(), simulated_gpu.is_installed()
    try:
        with simulated_runtime().controlled(is_hidden=False) if is_simulated else nullcontext():
            why_no_gpu.cache_clear()
            if reason := why_no_gpu():
                missing(f"a GPU, or g++ for the simulated one ({reason})")
            yield cupy
    finally:
        why_no_gpu.cache_clear()


def environment(**more):
    """Return the variables that give a new process the GPU that `available` gives this one."""
    return simulated_gpu.environment(**more) if simulated_gpu.is_installed() else more
