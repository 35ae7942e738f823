"""Print the extra that suits this machine's GPU, or say why none does.

It runs before anything is installed, so it needs the standard library alone.
"""

import ctypes
import sys

_MAJOR, _MINOR = 75, 76  # CUDA's attributes for the compute capability
_OLDEST_FOR_CUDA_13 = (7, 5)


class NoGpu(Exception):
    """Its message says why."""


def newest_cuda() -> int:
    """Return the newest major version of CUDA that both the driver and the first GPU take."""
    try:
        driver = ctypes.CDLL("libcuda.so.1")
    except OSError:
        raise NoGpu("no NVIDIA driver is installed") from None

    def asked(function: str, *arguments: int) -> int:
        if status := getattr(driver, function)(ctypes.byref(answer := ctypes.c_int()), *arguments):
            raise NoGpu(f"the NVIDIA driver finds no usable GPU (CUDA error {status})")
        return answer.value

    driver.cuInit(0)  # if it fails, so does the next call
    device, cuda = asked("cuDeviceGet", 0), asked("cuDriverGetVersion") // 1000
    if cuda < 12:
        raise NoGpu(f"the NVIDIA driver is for CUDA {cuda}, and CuPy needs 12 or later")
    capability = tuple(asked("cuDeviceGetAttribute", part, device) for part in (_MAJOR, _MINOR))
    return min(cuda, 13 if capability >= _OLDEST_FOR_CUDA_13 else 12)


if __name__ == "__main__":
    try:
        print(f"cuda{newest_cuda()}")
    except NoGpu as reason:
        sys.exit(f"error: {reason}")
