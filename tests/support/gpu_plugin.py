"""Choose the tests' GPU. pytest loads this before other plugins, since Zarr's imports CuPy."""

import shutil

from tools.cuda_extra import NoGpu, newest_cuda

from . import simulated_gpu
from .simulated_gpu.building import cupy_release


def _can_use_a_real_gpu(cuda):
    """The simulator's extra brings no cuFFT."""
    from cuda.pathfinder import load_nvidia_dynamic_lib

    try:
        return newest_cuda() >= cuda and load_nvidia_dynamic_lib("cufft")
    except (NoGpu, RuntimeError):
        return False


if shutil.which("g++") and cupy_release() and not _can_use_a_real_gpu(cupy_release()[0]):
    # A test that does not ask for a GPU then runs as on a machine with none.
    simulated_gpu.install(is_hidden=True)
