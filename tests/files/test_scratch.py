"""What a run that is cut off leaves beside its result."""

import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import zarr

from tests.support.command import restored, started
from xproxbench.files import atomic


def test_only_the_scratch_of_a_dead_process_is_removed(tmp_path):
    script = f"""
import os, pathlib
from xproxbench.files import atomic
with atomic.scratch_beside(pathlib.Path({str(tmp_path / "o")!r})) as scratch:
    (scratch / "tiles").mkdir(parents=True)
    os.kill(os.getpid(), 9)"""
    subprocess.run([sys.executable, "-c", script], check=False)
    assert len(list(tmp_path.iterdir())) == 1
    np.save(tmp_path / "i.npy", np.eye(4))
    with atomic.scratch_beside(tmp_path / "other") as running:
        running.mkdir()
        restored(tmp_path / "i.npy", tmp_path / "o.npy")
        assert list(tmp_path.glob(".*")) == [running]


def test_a_tiled_run_that_loses_its_terminal_leaves_nothing(tmp_path):
    zarr.save_array(tmp_path / "i.zarr", np.random.default_rng(0).random((200, 200)))
    flags = "--weight", 1, "--tile", 50, "--tol", 0, "--max-iter", 10**6, "--no-kernels"
    usual = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    with started(
        "restore", "i.zarr", "-o", "o.zarr", *flags, cwd=tmp_path, preexec_fn=usual
    ) as run:
        while run.poll() is None and not any(tmp_path.glob(".*/0/y")):
            time.sleep(0.05)
        run.send_signal(signal.SIGHUP)
        assert run.wait() == 130
    assert [place.name for place in tmp_path.iterdir()] == ["i.zarr"]
