"""Errors and warnings as users are told them."""

import os
import sys
import warnings
from pathlib import Path

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
# CuPy's pool raises a MemoryError. CUDA's runtime, its driver and cuFFT raise a RuntimeError.
_OUT_OF_GPU_MEMORY = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "CUFFT_ALLOC_FAILED")


class Misuse(ValueError):
    """A command's flag is wrong, whatever its files hold."""


def is_out_of_gpu_memory(error: BaseException) -> bool:
    is_cupys = type(error).__module__.startswith("cupy")
    return is_cupys and (
        isinstance(error, MemoryError) or any(code in str(error) for code in _OUT_OF_GPU_MEMORY)
    )


def cause_of(error: BaseException) -> str:
    """Return one line for the user."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    text = " ".join(str(error).splitlines())
    if is_out_of_gpu_memory(error):
        return f"out of GPU memory ({text.rstrip('.')}); try a smaller image, or --backend numpy"
    if isinstance(error, MemoryError):
        return f"out of memory ({text})" if text else "out of memory"
    return text if isinstance(error, OSError | ValueError) else f"{type(error).__name__}: {text}"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and point at the line that called into the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
