"""The ways in which the same code can run."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import array_api_strict
import numpy as np
import pytest

import xproxbench as xb
from xproxbench.backend.arrays import to_host
from xproxbench.backend.gpu import import_cupy, why_no_gpu
from xproxbench.kernels import compiler, cpu, cuda

from .tools import need_cupy, need_program

NUMPY = ["numpy", "cpu-kernels"]
GPU = ["cupy", "cuda-kernels"]
#: Kernels on and off, on the CPU and on a GPU where there is one.
REAL = NUMPY + GPU
KERNELS_ON = ["cpu-kernels", "cuda-kernels"]
#: Slow stand-ins for a GPU.
STAND_INS = ["strict-device", "cuda-on-host"]


@dataclass
class Path:
    name: str
    xp: Any
    device: Any = None

    def put(self, values, dtype=None):
        values = np.asarray(values, dtype)
        return values if self.xp is np else self.xp.asarray(values, device=self.device)

    def get(self, array):
        """Return `array` on the host, having checked that it never left this path's device."""
        assert type(array) is type(self.put([0.0]))
        assert array.device == self.put([0.0]).device
        return to_host(array)


@contextmanager
def cuda_launches(launch):
    """Send NumPy arrays down the CUDA path, as far as the launch."""
    need_cupy()
    with (
        mock.patch.object(cpu, "ready", return_value=True),
        mock.patch.object(cpu, "run", cuda.run),
        mock.patch.object(cuda, "launch", launch),
    ):
        yield


@contextmanager
def running_on(name):
    with ExitStack() as stack:
        path = Path(name, np)
        stack.enter_context(xb.use_kernels(name not in ("numpy", "cupy")))
        if name == "cpu-kernels" and compiler.why_no_compiler():
            need_program("g++")
            pytest.fail(compiler.why_no_compiler())
        elif name in GPU:
            if reason := why_no_gpu():
                pytest.skip(f"needs a GPU: {reason}")
            path = Path(name, import_cupy())
        elif name == "strict-device":
            flags = {"boolean_indexing": False, "data_dependent_shapes": False}
            stack.enter_context(array_api_strict.ArrayAPIStrictFlags(**flags))
            path = Path(name, array_api_strict, array_api_strict.Device("device1"))
        elif name == "cuda-on-host":
            need_cupy()
            need_program("g++")
            from .cuda_source import run_on_host

            stack.enter_context(cuda_launches(run_on_host))
        yield path


def on(*groups):
    """Run a test on these paths, in place of the real ones."""
    return pytest.mark.parametrize("path", [n for group in groups for n in group], indirect=True)
