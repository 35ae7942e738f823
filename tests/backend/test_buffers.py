import numpy as np
import pytest

from xproxbench.backend import buffers

FLOAT = np.dtype(np.float32)


def test_a_spent_buffer_is_reused():
    with buffers.recycling():
        first = buffers.empty((4, 5), FLOAT)[1]
        decoy = np.empty(4096 + 80, np.uint8)  # would take the memory, had it been freed
        array, address = buffers.empty((20,), FLOAT)
    assert address == first == array.ctypes.data != decoy.ctypes.data


@pytest.mark.parametrize(
    "hold",
    [lambda a: a, lambda a: a[1:][::2].T, lambda a: a.reshape(-1), memoryview, np.from_dlpack],
)
def test_a_buffer_is_not_reused_while_any_view_of_it_lives(hold):
    with buffers.recycling():
        array, first = buffers.empty((4, 5), FLOAT)
        array.fill(1)
        held = hold(array)
        del array
        other, second = buffers.empty((4, 5), FLOAT)
        other.fill(2)
    assert second != first
    assert (np.asarray(held) == 1).all()
