"""The memory of a call: the most that it holds, and all that it allocates."""

import gc
import sys
import tracemalloc
from collections.abc import Callable
from typing import Any


def _release_kept_buffers() -> None:
    """A solve keeps its buffers for the next, which would then seem to need none."""
    if buffers := sys.modules.get("xproxbench.backend.buffers"):
        getattr(buffers, "release", lambda: None)()


def figures(call: Callable[[], Any], image_bytes: int) -> dict[str, float]:
    """Both are in arrays of the image's size. A copy that is soon freed shows only in the sum."""
    peak = allocated = held = 0

    def look(*_: Any) -> None:
        nonlocal peak, allocated, held
        now, highest = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        if 2 * (highest - held) > image_bytes:  # less is Python's own objects
            allocated += highest - held
        peak, held = max(peak, highest), now

    _release_kept_buffers()
    gc.collect()
    gc.disable()
    tracemalloc.start()
    sys.setprofile(look)
    try:
        call()
    finally:
        sys.setprofile(None)
        tracemalloc.stop()
        gc.enable()
    return {"memory": peak / image_bytes, "allocated": allocated / image_bytes}
