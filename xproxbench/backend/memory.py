"""How much of the host's memory is free."""

from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_memory() -> int:
    import psutil  # the solvers seldom need it

    free = psutil.virtual_memory().available + psutil.swap_memory().free
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(file).read_bytes()) - psutil.Process().memory_info().rss)
    return int(free)
