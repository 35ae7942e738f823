"""What kernels gain over the array API, on the same device."""

from collections.abc import Callable, Mapping

from .paths import Path
from .records import Cell, NotMeasured
from .timer import Rival, Timing

ARRAY_API = "array_api"


def array_api_rival(path: Path, rival_on: Callable[[Path], Rival]) -> dict[str, Rival]:
    """Return nothing if `path` is the array API itself."""
    return {ARRAY_API: rival_on(path.without_kernels)} if path.kernels else {}


def gain(timings: Mapping[str, Timing], key: str) -> Cell:
    if ARRAY_API not in timings:
        return NotMeasured("the kernels are not available")
    return timings[key].times_faster_than(timings[ARRAY_API])
