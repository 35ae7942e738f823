"""A real cluster of two workers, on loopback."""

import json
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
import zarr
from numpy.testing import assert_allclose
from skimage.measure import block_reduce

import xproxbench as xb
from tests.support.command import command, error_of, started
from tests.support.files import write_ome_zarr
from tests.support.images import noisy_blocks
from xproxbench.cli import workers

pytestmark = pytest.mark.usefixtures("elsewhere")


def check_listens_on_loopback_only():
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert len(hosts) >= 3
    assert set(hosts) == {"127.0.0.1"}


def check_tiles(address):
    zarr.create_array("i.zarr", data=(y := np.float32(noisy_blocks((150, 170)))))
    flags = "--weight", 15, "--tile", 96, "--scheduler", address, "--json"
    outcome = json.loads(command("restore", "i.zarr", "-o", "o.zarr", *flags).stdout)
    expected = xb.restore(y, 15)
    assert outcome["iterations"] == expected.iterations
    assert_allclose(zarr.load("o.zarr"), expected.x, rtol=1e-5)


def check_an_ome_zarr_that_is_larger_than_memory(address):
    y = np.float32([noisy_blocks((300, 320), seed=seed) + 2000 * seed for seed in (0, 1)])
    write_ome_zarr("i.ome.zarr", y, "cyx", (1, 0.5, 0.5), levels=3, chunks=(1, 64, 64))
    flags = "--weight", 15, "--scheduler", address, "--json"
    with mock.patch("xproxbench.files.limits.free_memory", return_value=y.nbytes // 2):
        assert "GB of memory" in error_of("restore", "i.ome.zarr", "-o", "o.npy")
        result = command("restore", "i.ome.zarr", "-o", "o.ome.zarr", "--tile", 192, *flags)
    expected, group = xb.restore(y, 15, channel_axis=0), zarr.open_group("o.ome.zarr")
    assert json.loads(result.stdout)["iterations"] == expected.iterations
    assert_allclose(group["0"][...], expected.x, atol=1e-3)
    assert_allclose(group["2"][...], block_reduce(expected.x, (1, 4, 4), np.mean), atol=1e-3)


def check_sweep(address):
    flags = "--quick", "--sizes", 16, "--out", "run", "--scheduler", address
    assert command("run", "backends", *flags).exit_code == 0
    run = json.loads(Path("run/results.json").read_bytes())
    rows = run["sections"][0]["tables"][0]["rows"]
    assert [row["solver"] for row in rows[:3]] == ["TV denoising", "M+LFBF", "joint refit"]
    assert {row["_machine"] for row in rows} == set(run["workers"])
    assert len(run["workers"]) == 2
    assert all(row["cpu_kernels_gain"]["median"] > 0 for row in rows)


def check_a_batch_outlives_a_worker(address, pids):
    Path("in").mkdir()
    images = [np.float32(noisy_blocks((40, 40), seed=seed)) for seed in range(10)]
    for index, y in enumerate(images):
        np.save(f"in/{index}.npy", y)
    flags = "--weight", 9, "--tol", 0, "--max-iter", 1500, "--scheduler", address, "--json"
    with started("restore", "in", "-o", "out", *flags) as process:
        lines = [process.stdout.readline()]
        os.kill(pids[0], signal.SIGKILL)
        assert len(list(Path("out").iterdir())) < len(images)
        lines += process.stdout.readlines()
        assert (process.stderr.read(), process.wait(), len(lines)) == ("", 0, len(images))
    assert json.loads(lines[0])["machine"]
    assert len(list(Path("out").iterdir())) == len(images)
    for index, y in enumerate(images):
        assert_allclose(np.load(f"out/{index}.npy"), xb.restore(y, 9, tol=1e-5).x, atol=0.05)


@pytest.mark.slow
def test_two_workers_tile_sweep_and_finish_a_batch_when_one_is_killed():
    """One test, since a cluster takes many seconds to start."""
    with workers.connected("local:2") as cluster:
        client = cluster._client
        check_listens_on_loopback_only()
        check_tiles(client.scheduler.address)
        check_an_ome_zarr_that_is_larger_than_memory(client.scheduler.address)
        check_sweep(client.scheduler.address)
        check_a_batch_outlives_a_worker(client.scheduler.address, [*client.run(os.getpid).values()])


def test_a_worker_with_many_threads_runs_one_task_at_a_time():
    inside = threading.Semaphore()

    def alone(_):
        is_alone = inside.acquire(blocking=False)
        time.sleep(0.01)
        inside.release()
        return is_alone

    with mock.patch("distributed.get_worker") as worker, ThreadPoolExecutor(4) as threads:
        worker().state.nthreads = 4
        assert all(threads.map(workers._Task.run, [workers._Task(alone, 0, None)] * 8))


def test_dask_is_needed_only_when_it_is_asked_for(monkeypatch):
    np.save("y.npy", noisy_blocks((8, 8)))
    for name in ("dask", "distributed", "zarr"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "'.[dask]'" in error_of("restore", "y.npy", "-o", "o.npy", "--scheduler", "local")
    assert "'.[dask]'" in error_of("restore", "y.npy", "-o", "o.zarr")
    assert command("restore", "y.npy", "-o", "o.npy", "--weight", 0).exit_code == 0
