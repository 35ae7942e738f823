"""Workers as `dask worker` starts them, on a machine that may not share our folders."""

import gc
import json
import pickle
from pathlib import Path

import dask.array
import distributed
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.command import command
from tests.support.images import noisy_blocks
from xproxbench.backend.threads import thread_count
from xproxbench.cli import workers

Y = np.float32(noisy_blocks((40, 36)))
#: Each process has its own folder under this path, as each host has its own /tmp.
NOT_SHARED = Path("/proc/self/cwd")
needs_proc = pytest.mark.skipif(not NOT_SHARED.exists(), reason="this needs Linux's /proc")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """That of a scheduler whose one worker has three threads, and works in a folder of its own."""
    private = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("worker"))
        patch.delenv("XPROXBENCH_THREADS", raising=False)
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=private,
            silence_logs=50,
        )
    with cluster:
        yield cluster.scheduler_address


@pytest.fixture(autouse=True)
def _too_large(elsewhere, monkeypatch):
    monkeypatch.setattr("xproxbench.backend.containers.free_memory", lambda: 1000)


def restored(folder, scheduler):
    with dask.config.set({"temporary-directory": str(folder), "scheduler": scheduler}):
        return xb.restore(dask.array.from_array(Y, 20), 8).x


def test_a_stock_worker_uses_its_threads(address):
    with workers.connected(address) as cluster:
        assert list(cluster.each(lambda _: thread_count(), [0])) == [(0, 3)]


def test_workers_that_share_the_folder_give_the_image(address, tmp_path):
    with distributed.Client(address, set_as_default=False) as client:
        x = restored(tmp_path, client.get).compute(scheduler=client.get)
    assert_allclose(x, xb.restore(Y, 8).x, rtol=1e-5)


@needs_proc
def test_workers_that_do_not_share_it_neither_store_nor_read(address, tmp_path):
    with distributed.Client(address, set_as_default=False) as client:
        with pytest.raises(OSError, match=r"cannot see .* temporary-directory"):
            restored(NOT_SHARED, client.get)
        assert not list(tmp_path.iterdir())
        x = restored(NOT_SHARED, "threads")
        with pytest.raises(OSError, match="cannot see"):
            x.compute(scheduler=client.get)
        assert list(client.run(lambda: list(Path().iterdir())).values()) == [[]]


def test_a_graph_that_outlives_its_result_gives_no_zeros(tmp_path):
    sent = pickle.dumps(restored(tmp_path, "threads"))
    gc.collect()
    with pytest.raises(OSError, match=r"keep the result's \.x"):
        pickle.loads(sent).compute()


@needs_proc
@pytest.mark.parametrize("name", ["npy", "zarr"])
def test_the_command_refuses_workers_that_would_write_elsewhere(address, tmp_path, name):
    np.save("y.npy", Y)
    zarr.create_array("y.zarr", data=Y)
    flags = "restore", tmp_path / f"y.{name}", "--weight", 8, "--scheduler", address, "--json"
    refused = command(*flags, "-o", NOT_SHARED / f"x.{name}")
    assert refused.exit_code == 1
    assert "does not share the folder" in refused.stderr
    assert json.loads(command(*flags, "-o", f"x.{name}").stdout)["status"] == "written"
    assert {place.name for place in tmp_path.iterdir()} == {"y.npy", "y.zarr", f"x.{name}"}
