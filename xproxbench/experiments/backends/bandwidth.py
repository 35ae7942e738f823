"""The rival of a kernel that memory alone holds back: a copy of as many bytes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...backend.arrays import namespace
from ...backend.threads import thread_count
from ..paths import Path
from ..plan import Options
from ..timer import Rival, Timing


def race_with_a_copy(
    options: Options, path: Path, work: Callable[[], object], size: int
) -> tuple[Timing, Timing]:
    """Return the timings of `work`, and of the fastest copy that reads and writes `size` bytes."""
    source = path.put(np.ones(max(1, size // 8), np.float32))
    target = namespace(source).empty_like(source)

    def copy(part: int, parts: int) -> None:
        piece = slice(len(source) * part // parts, len(source) * (part + 1) // parts)
        target[piece] = source[piece]

    threads = 1 if path.on_gpu else thread_count()
    with ThreadPoolExecutor(threads) as pool:
        calls = {"work": work, "copy": lambda: copy(0, 1)}
        if threads > 1:
            calls["shared copy"] = lambda: list(pool.map(copy, range(threads), [threads] * threads))
        timings = options.race({name: Rival(call, path.wait) for name, call in calls.items()})
    return timings.pop("work"), min(timings.values(), key=lambda timing: timing.seconds().median)
