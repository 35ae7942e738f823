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
    if hasattr(psutil, "RLIMIT_AS"):  # as `ulimit` and batch systems set them
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, cap - taken)
    return max(int(free), 0)
