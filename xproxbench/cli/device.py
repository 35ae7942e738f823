"""Where, and in what precision, a file is solved."""

from dataclasses import dataclass

import numpy as np

from ..backend import gpu
from ..backend.arrays import Array
from ..files.limits import Limit


@dataclass(frozen=True)
class Device:
    backend: str = "numpy"
    #: None takes float32, unless that would round the file's values.
    precision: str | None = None
    kernels: bool = True

    def dtype_for(self, stored: np.dtype) -> np.dtype:
        return np.dtype(self.precision or np.result_type(stored, np.float32))

    def put(self, values: np.ndarray) -> Array:
        """Return the file's values as contiguous floats on the device."""
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(values, self.dtype_for(values.dtype))
        if self.backend == "numpy":
            return values
        gpu.require()
        return gpu.import_cupy().asarray(values)

    def limit(self, max_pixels: int, arrays: int) -> Limit:
        """Return the limit for work that holds this many arrays of the image's size."""
        return Limit(max_pixels, lambda stored: arrays * self.dtype_for(stored).itemsize)
