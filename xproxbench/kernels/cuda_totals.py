"""Launch a CUDA kernel that has totals. It adds them up itself, as cuda_totals.h shows."""

import functools
import threading
from typing import Any

from ..backend.arrays import Array
from ..backend.gpu import import_cupy
from ..backend.gpu_pool import current_pool

BLOCK_THREADS = 128
# Enough to fill a GPU. Beyond it, a thread takes several sites.
_MOST_BLOCKS = 2048
MOST_THREADS = _MOST_BLOCKS * BLOCK_THREADS
_MOST_TOTALS = 4


def threads_for(sites: int) -> int:
    """Return whole blocks of threads, since all of a block must reach its barriers."""
    return min(sites + -sites % BLOCK_THREADS, MOST_THREADS)


def launch(
    kernel: Any,
    arguments: tuple[Any, ...],
    threads: int,
    device: int,
    outputs: list[Array],
    count: int,
) -> Any:
    """Return the outputs, and then the totals, which are views of one array."""
    assert count <= _MOST_TOTALS
    cupy = import_cupy()
    # Each thread may have a default stream of its own, under one handle.
    scratch = _scratch(device, cupy.cuda.get_current_stream(), threading.get_ident())
    totals = current_pool.get().scalars(count, cupy.ndarray)
    kernel(*arguments, *scratch, totals[0], size=threads, block_size=BLOCK_THREADS)
    results = (*outputs, *totals)
    return results if len(results) > 1 else results[0]


@functools.lru_cache(maxsize=64)
def _scratch(device: int, stream: Any, thread: int) -> tuple[Array, Array]:
    """Return room for the blocks' sums, and their counter, which one stream's launches share."""
    cupy = import_cupy()
    return cupy.empty(_MOST_TOTALS * _MOST_BLOCKS, cupy.float64), cupy.zeros(1, cupy.uint32)
