"""Two simulated GPUs in host memory, on which the real CuPy runs.

`install` sends CuPy's calls to CUDA to runtime.cpp, and has g++ build each kernel that CuPy
generates. The device gives true results and true counts. It says nothing of a GPU's speed.
docs/kernels.md lists what it lacks.

With the folder `startup` on PYTHONPATH, any Python process has these devices.
"""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path

STARTUP = Path(__file__).with_name("startup")


def environment(**more):
    """Return the variables that give a new process, and its children, the simulated devices."""
    paths = [str(STARTUP), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(paths), **more}


class _AroundCupysImport:
    """A process that never imports CuPy pays nothing."""

    def __init__(self, is_hidden):
        self._is_hidden = is_hidden

    def find_spec(self, name, path=None, target=None):
        if name != "cupy" or (spec := PathFinder.find_spec(name)) is None:
            return None
        import_cupy = spec.loader.exec_module

        def import_on_simulated_devices(cupy):
            from . import building, libraries, runtime

            os.environ["CUPY_ACCELERATORS"] = ""  # CUB is machine code for real GPUs
            runtime.replace_cuda(self._is_hidden)
            import_cupy(cupy)
            building.replace_nvrtc(cupy)
            libraries.replace_libraries(cupy)

        spec.loader.exec_module = import_on_simulated_devices
        return spec


_hook = None


def install(is_hidden=False):
    """Hidden devices are found only within `runtime.controlled(is_hidden=False)`."""
    global _hook
    if _hook is None:
        if "cupy" in sys.modules:
            raise RuntimeError("the simulated GPU must be installed before CuPy is imported")
        sys.meta_path.insert(0, _hook := _AroundCupysImport(is_hidden))


def is_installed():
    return _hook is not None
