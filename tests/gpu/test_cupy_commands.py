"""The commands, with `--backend cupy`."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import gpus
from tests.support.command import command, error_of
from tests.support.images import noisy_blocks
from xproxbench.backend import gpu
from xproxbench.backend.errors import cause_of
from xproxbench.cli import workers
from xproxbench.experiments import storage
from xproxbench.experiments.records import NotMeasured, Spread

Y = np.float32(noisy_blocks((40, 36)))
ON_GPU = "--backend", "cupy"

pytestmark = pytest.mark.usefixtures("cupy", "elsewhere")


@pytest.mark.parametrize("flags", ["", "--weight 15 --no-kernels", "--weight 15 --refit"])
@pytest.mark.slow(when=lambda given: "--no-kernels" not in given.flags)
def test_restore_gives_the_cpus_image(flags):
    np.save("y.npy", Y)
    for target, backend in (("cpu.npy", ()), ("gpu.npy", ON_GPU)):
        assert command("restore", "y.npy", "-o", target, *flags.split(), *backend).exit_code == 0
    assert_allclose(np.load("gpu.npy"), np.load("cpu.npy"), atol=0.05)


def test_restore_in_tiles():
    zarr.create_array("y.zarr", data=Y)
    flags = "--weight", 5, "--tile", 32, *ON_GPU
    assert command("restore", "y.zarr", "-o", "x.zarr", *flags).exit_code == 0
    assert_allclose(zarr.load("x.zarr"), xb.restore(Y, 5).x, rtol=1e-5)


@pytest.mark.parametrize("words", ["restore y.npy -o x.npy --weight 9", "run backends --quick"])
@pytest.mark.slow(when=lambda given: given.words.startswith("run"))
def test_running_out_of_gpu_memory_is_one_line(cupy, simulated, words):
    np.save("y.npy", Y)
    pool = cupy.cuda.MemoryPool()
    with cupy.cuda.using_allocator(pool.malloc), simulated.controlled(free_bytes=3 * Y.nbytes):
        result = command(*words.split(), *ON_GPU)
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1
    assert line.startswith("error: ")
    assert "out of GPU memory" in line
    assert not Path("x.npy").exists()


def test_cudas_own_lack_of_memory_is_told_alike(cupy):
    with pytest.raises(RuntimeError) as caught:
        cupy.cuda.runtime.malloc(2**50)
    assert cause_of(caught.value).startswith("out of GPU memory (cudaErrorMemoryAllocation")


def _own_gpu():
    return os.environ["CUDA_VISIBLE_DEVICES"], gpu.import_cupy().cuda.runtime.getDeviceCount()


@pytest.mark.slow
def test_each_local_worker_has_a_gpu_of_its_own(monkeypatch):
    for name, value in gpus.environment().items():
        monkeypatch.setenv(name, value)
    with workers.connected("local", on_gpus=True) as cluster:
        seen = cluster._client.run(_own_gpu)
    assert sorted(seen.values()) == sorted((name, 1) for name in gpu.visible_gpus())


def test_workers_keep_to_the_gpus_that_the_user_allows(simulated, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "GPU-7a, 3")
    assert workers._own_gpus(0) == ["GPU-7a", "3"]
    assert workers._own_gpus(3) == ["GPU-7a", "3", "GPU-7a"]


@pytest.mark.slow
def test_a_folder_is_restored_on_a_local_cluster(monkeypatch):
    for name, value in gpus.environment().items():
        monkeypatch.setenv(name, value)
    Path("in").mkdir()
    for name in "ab":
        np.save(f"in/{name}.npy", Y)
    flags = "--weight", 15, "--scheduler", "local", "--json", *ON_GPU
    lines = command("restore", "in", "-o", "out", *flags).stdout.splitlines()
    assert [json.loads(line)["status"] for line in lines] == ["written"] * 2
    assert_allclose(np.load("out/b.npy"), xb.restore(Y, 15).x, rtol=1e-5)


def test_no_other_experiment_runs_on_a_simulated_gpu(simulated):
    assert "the GPU is simulated" in error_of("run", "epigraph", "--quick", *ON_GPU)
    assert not Path("results").exists()


@pytest.mark.slow
def test_run_backends_compares_every_path(cupy):
    assert command("run", "backends", "--quick", "--sizes", 16, *ON_GPU).exit_code == 0
    (section,) = storage.load(Path("results/local")).sections
    tables = {table.key: table.rows for table in section.tables}
    assert all(row["difference"] < 1e-4 for row in tables["backends-iteration"])
    kind = NotMeasured if gpu.is_simulated() else Spread
    assert all(isinstance(row["cuda_kernels"], kind) for row in tables["backends-iteration"])
    if gpu.is_simulated():
        del tables["backends-launches"]
        cells = [cell for rows in tables.values() for row in rows for cell in row.values()]
        assert not any(isinstance(cell, Spread) for cell in cells)
