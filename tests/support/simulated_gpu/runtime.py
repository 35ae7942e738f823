"""Load runtime.cpp in CUDA's place, read its counts, and work its controls."""

import ctypes
import functools
import os
from collections import Counter
from contextlib import contextmanager

from . import building, linking

_DEVICES, _BYTES = ("0", "1"), 2**33


class _Counts(ctypes.Structure):
    _names = "kernels", "copies", "uploads", "reads", "waits", "on_default_stream", "blocks"
    _fields_ = tuple((name, ctypes.c_long) for name in _names)


class _Controls(ctypes.Structure):
    _fields_ = [
        ("devices", ctypes.c_long),
        ("physical", ctypes.c_long * len(_DEVICES)),
        ("free_bytes", ctypes.c_long),
        ("is_hidden", ctypes.c_long),
        ("is_idle", ctypes.c_long),
        ("is_backwards", ctypes.c_long),
        ("is_recording", ctypes.c_long),
        ("cuda_version", ctypes.c_long),
    ]


@functools.cache
def _library():
    library = ctypes.CDLL(str(building.runtime_library()), ctypes.RTLD_GLOBAL)
    library.enqueue.argtypes, library.enqueue.restype = [ctypes.c_void_p] * 2, ctypes.c_bool
    controls = _Controls.in_dll(library, "controls")
    listed = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(_DEVICES)).split(",")
    visible = [int(name) for name in listed if name in _DEVICES]
    controls.devices, controls.physical[: len(visible)] = len(visible), visible
    controls.free_bytes = _BYTES
    return library


def replace_cuda(is_hidden):
    controls = _Controls.in_dll(_library(), "controls")
    controls.is_hidden, controls.cuda_version = is_hidden, 1000 * building.cupy_release()[0]
    linking.link(_library())


def enqueue_kernel(stream):
    """Count a call to a library as one kernel, and say whether to do its work."""
    return _library().enqueue(ctypes.addressof(_Counts.in_dll(_library(), "counts")), stream.ptr)


def counts():
    """Return all that has reached the devices so far.

    "launches" are kernels, and copies and fills within a device. "uploads" and "reads" are
    transfers from the host and to it. "waits" are synchronisations; a read brings one.
    "blocks" are the kernels' blocks of threads.
    """
    totals = _Counts.in_dll(_library(), "counts")
    tally = Counter({name: getattr(totals, name) for name, _ in _Counts._fields_})
    tally["launches"] = tally.pop("kernels") + tally.pop("copies")
    return tally


@contextmanager
def counting():
    """Yield a Counter that, once the block ends, holds what reached the devices within it."""
    before, tally = counts(), Counter()
    try:
        yield tally
    finally:
        tally.update(counts() - before)


@contextmanager
def controlled(**settings):
    """Set the controls for a block.

    `free_bytes` is the devices' memory. If `is_hidden`, CUDA says that there are none. If
    `is_idle`, work is counted but not done, so a clock times the host alone. `is_backwards`
    reverses the order of blocks and of threads.
    """
    controls = _Controls.in_dll(_library(), "controls")
    changes = {name: value - getattr(controls, name) for name, value in settings.items()}
    for name, change in changes.items():
        setattr(controls, name, getattr(controls, name) + change)
    try:
        yield
    finally:
        for name, change in changes.items():
            setattr(controls, name, getattr(controls, name) - change)


@contextmanager
def replaying(call):
    """Run `call`. Within the block it then takes the same course on idle devices."""
    _library().forget_reads()
    with controlled(is_recording=True):
        call()
    try:
        with controlled(is_idle=True):
            yield
    finally:
        _library().forget_reads()
