import tracemalloc

import numpy as np
import pytest

from xproxbench.backend import buffers

FLOAT = np.dtype(np.float32)


def test_a_spent_buffer_is_reused():
    with buffers.recycling():
        first = buffers.empty((4, 5), FLOAT, 80)[1]
        decoy = np.empty(4096 + 80, np.uint8)  # would take the memory, had it been freed
        array, address = buffers.empty((20,), FLOAT, 80)
    assert address == first == array.ctypes.data != decoy.ctypes.data


@pytest.mark.parametrize(
    "hold",
    [lambda a: a, lambda a: a[1:][::2].T, lambda a: a.reshape(-1), memoryview, np.from_dlpack],
)
def test_a_buffer_is_not_reused_while_any_view_of_it_lives(hold):
    with buffers.recycling():
        array, first = buffers.empty((4, 5), FLOAT, 80)
        array.fill(1)
        held = hold(array)
        del array
        other, second = buffers.empty((4, 5), FLOAT, 80)
        other.fill(2)
    assert second != first
    assert (np.asarray(held) == 1).all()


def test_the_next_solve_gets_only_memory_that_nobody_holds():
    buffers.release()
    with buffers.recycling():
        (held, busy), (_, spent) = (buffers.empty((4, 5), FLOAT, 80) for _ in range(2))
    queued = buffers.owner(held[1:])  # as a kernel of another solve holds its input
    del held, _
    with buffers.recycling():
        taken = [buffers.empty((4, 5), FLOAT, 80) for _ in range(2)]
    assert taken[0][1] == spent
    assert taken[1][1] != busy == queued.base.ctypes.data


def test_little_memory_is_kept_between_solves():
    tracemalloc.start()
    with buffers.recycling():
        arrays = [buffers.empty((2**20,), FLOAT, 2**22) for _ in range(30)]
    del arrays
    kept, _ = tracemalloc.get_traced_memory()
    buffers.release()
    left, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert left < 2**20 < kept < 2**26 + 2**20
