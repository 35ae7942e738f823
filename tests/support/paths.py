"""The ways in which the same code can run."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import array_api_strict
import numpy as np
import pytest

import xproxbench as xb
from xproxbench.backend.arrays import to_host
from xproxbench.kernels import compiler

from . import gpus
from .tools import need_program

NUMPY = ["numpy", "cpu-kernels"]
GPU = ["cupy", "cuda-kernels"]
#: Kernels on and off, on the CPU and on a GPU, which is simulated unless there is a real one.
REAL = NUMPY + GPU
KERNELS_ON = ["cpu-kernels", "cuda-kernels"]
#: A library with nothing but the array API, on a device that NumPy cannot read.
STRICT = ["strict-device"]


@dataclass
class Path:
    name: str
    xp: Any
    device: Any = None

    def put(self, values, dtype=None):
        values = np.asarray(values, dtype)
        if self.device is None:
            return self.xp.asarray(values)
        return self.xp.asarray(values, device=self.device)

    def get(self, array):
        """Return `array` on the host, having checked that it never left this path's device."""
        assert type(array) is type(self.put([0.0]))
        assert array.device == self.put([0.0]).device
        return to_host(array)


@contextmanager
def running_on(name):
    with ExitStack() as stack:
        path = Path(name, np)
        stack.enter_context(xb.use_kernels(name not in ("numpy", "cupy")))
        if name == "cpu-kernels" and compiler.why_no_compiler():
            need_program("g++")
            pytest.fail(compiler.why_no_compiler())
        elif name in GPU:
            path = Path(name, stack.enter_context(gpus.available()))
        elif name == "strict-device":
            flags = {"boolean_indexing": False, "data_dependent_shapes": False}
            stack.enter_context(array_api_strict.ArrayAPIStrictFlags(**flags))
            path = Path(name, array_api_strict, array_api_strict.Device("device1"))
        yield path


def on(*groups):
    """Run a test on these paths, in place of the real ones."""
    return pytest.mark.parametrize("path", [n for group in groups for n in group], indirect=True)
