"""`xproxbench gpu`, and `make gpu`."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import xproxbench as xb
from tests.support import gpus
from tests.support.command import command, error_of, misuse_of
from tests.support.experiments import OPTIONS
from tests.support.simulated_gpu import building
from tests.support.tools import need_program
from xproxbench.backend import gpu
from xproxbench.experiments import gpu as plan
from xproxbench.experiments import storage
from xproxbench.experiments.backends import devices, workloads
from xproxbench.experiments.deadline import OutOfTime, ending_at
from xproxbench.experiments.gpu import agreement, compiled, fused, resuming
from xproxbench.experiments.paths import CPU_KERNELS
from xproxbench.experiments.plan import TIME, Job
from xproxbench.experiments.records import NotMeasured, Spread, Table
from xproxbench.kernels import fusion, tile_layout
from xproxbench.kernels.dispatch import KERNELS, watching
from xproxbench.kernels.nvrtc import compile_for_gpu

ROOT, OUT = Path(__file__).parents[2], Path("results/gpu")
TABLE = Table("backends-toy", "Toy", "", (TIME,))
ABSENT = "pytest", "cvxpy", "imagecodecs", "tifffile", "zarr", "h5py", "psutil"

ON_A_GPU = set(KERNELS)
pytestmark = pytest.mark.usefixtures("elsewhere")


@pytest.fixture
def jobs(cupy, monkeypatch):
    """The timings, by name, in place of the real ones and of the checks."""
    given = {}
    monkeypatch.setattr(resuming, "checks", lambda _: [])
    monkeypatch.setattr(
        resuming, "timings", lambda *_: [("backends", Job(TABLE, *job)) for job in given.items()]
    )
    return given


def rows(table=TABLE):
    return storage.load(OUT).rows_of(table.key)


def forever():
    while True:
        time.sleep(0.01)


def test_with_no_gpu_it_says_why_in_one_line(monkeypatch):
    monkeypatch.setattr(gpu, "why_no_gpu", lambda: "no driver")
    assert error_of("gpu").endswith("no driver")
    assert not OUT.exists()


def test_a_wheel_that_was_not_carried_is_named(cupy, monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    assert "needs PyWavelets" in error_of("gpu")


@pytest.mark.parametrize("flag", ["--minutes 0", "--minutes nan", "--minutes inf", "--sizes 3"])
def test_a_bad_flag_is_a_misuse(flag):
    assert flag.split()[0] in misuse_of("gpu", *flag.split())


def test_a_second_call_goes_on_and_a_job_that_overruns_holds_up_no_other(jobs):
    def endless():
        with ending_at(time.monotonic() + 0.05):
            forever()

    jobs.update(a=lambda: [{"time": 1}], b=endless, c=lambda: [{"time": 3}])
    for done in ([1], [1], [1, 3]):  # then `b` has had a whole call, and goes last
        result = command("gpu")
        assert (result.exit_code, [row["time"] for row in rows()]) == (0, done)
        assert f"{3 - len(done)} of 3 jobs are left" in result.stdout
        assert not storage.load(OUT).complete
    jobs.update(b=lambda: [{"time": 2}])
    for _ in range(2):
        assert command("gpu").exit_code == 0
        assert [row["time"] for row in rows()] == [1, 3, 2]
    assert storage.load(OUT).complete
    assert not (OUT / "earlier").exists()


def test_a_job_that_never_ends_is_cut_short(jobs):
    jobs.update(endless=forever)
    result = command("gpu", "--minutes", 0.02)
    assert (result.exit_code, (OUT / "report.html").exists()) == (0, True)
    assert "'endless' needs more --minutes" in result.stdout


def test_a_run_of_other_code_or_sizes_is_set_aside(jobs):
    jobs.update(a=lambda: [{"time": 1}])
    command("gpu")
    assert "differs in sides" in command("gpu", "--sizes", 24).stdout
    run = storage.load(OUT)
    run.settings["source"] = "other"
    storage.save(run, OUT)
    assert "differs in source" in command("gpu", "--sizes", 24).stdout
    assert (len(rows()), len(list((OUT / "earlier").iterdir()))) == (1, 2)


def test_each_job_is_saved_at_once_and_a_failure_stops_no_other(jobs, cupy):
    jobs.update(
        a=lambda: [{"time": 1}],
        large=lambda: cupy.empty(2**50, "b"),
        broken=lambda: 1 / 0,
        b=lambda: [{"time": 1 + len(rows())}],
    )
    for _ in range(2):
        result = command("gpu")
        assert result.exit_code == 1
        assert result.stderr == "error: broken: failed: ZeroDivisionError: division by zero\n"
    assert [row["time"] for row in rows()] == [1, 2]
    assert rows(agreement.TABLE)[0] == {
        "case": "large",
        "verdict": NotMeasured("out of GPU memory"),
    }
    assert "fails, in these cases: broken" in (OUT / "report.html").read_text(encoding="utf-8")


def test_a_device_that_is_lost_ends_the_call_and_not_the_run(jobs, monkeypatch):
    def lost(*_):
        raise RuntimeError("cudaErrorIllegalAddress")

    jobs.update(a=lost, b=lambda: [{"time": 1}])
    with monkeypatch.context() as patch:
        patch.setattr("xproxbench.experiments.paths.Path.wait", lost)
        assert (command("gpu").exit_code, rows()) == (1, [])
    assert (command("gpu").exit_code, len(rows())) == (1, 1)


def test_work_that_swallows_the_deadline_still_counts_as_cut_short():
    with pytest.raises(OutOfTime), ending_at(time.monotonic()), pytest.raises(OutOfTime):
        forever()


def test_a_request_to_terminate_is_not_taken_for_the_deadline():
    with pytest.raises(KeyboardInterrupt), ending_at(time.monotonic() + 60):
        signal.raise_signal(signal.SIGTERM)


def test_the_checks_come_first_and_then_every_headline_at_each_size(cupy):
    options = plan.options_for((512, 4096))
    left = [job for _, job in resuming.jobs_left(options, resuming.new_run(options))]
    headlines = (
        "backends-devices",
        "backends-fusion",
        "epigraph-projection",
        "epigraph-solve",
        "refit-modes",
    )
    assert list(dict.fromkeys((job.table.key, job.side) for job in left)) == [
        ("backends-agreement", 0),
        *((key, side) for side in (512, 4096) for key in headlines),
        *(("backends-compiled", side) for side in (512, 4096)),
        *((f"backends-{key}", 0) for key in ("bandwidth", "roofline", "solvers")),
    ]
    assert {job.label for job in left if job.table is agreement.TABLE} >= set(workloads.ALL)
    assert len({resuming._name(job) for job in left}) == len(left)


def test_a_real_gpu_gets_times_and_a_sentence(cupy, monkeypatch):
    """These times are the simulator's, and go no further than this test."""
    monkeypatch.setattr(gpu, "is_simulated", lambda: False)
    monkeypatch.setattr(resuming, "checks", lambda _: [])
    monkeypatch.setattr(resuming, "timings", lambda *given: plan.timings(*given)[:1])
    assert "the CPU at 16²" in command("gpu", "--sizes", 16).stdout
    (row,) = rows(devices.TABLE)
    assert row["cpu"].low / row["gpu"].high <= row["speed_up"].median
    assert row["speed_up"].median <= row["cpu"].high / row["gpu"].low


def checked(name):
    (job,) = (job for job in agreement.jobs(plan.options_for(None)) if job.label == name)
    (row,) = job.measure()
    return row


@pytest.mark.parametrize("name", ["16-bit values", "a frame of a stack", "views that a user keeps"])
def test_what_only_some_releases_of_cupy_get_wrong_agrees(cupy, name):
    assert checked(name)["verdict"] == "agrees"


@pytest.mark.parametrize("is_right", [True, False])
def test_a_fused_path_that_differs_fails_its_check_and_is_not_timed(cupy, monkeypatch, is_right):
    if not is_right:
        monkeypatch.setattr(tile_layout.Group, "halo", (0, 0))
        monkeypatch.setattr(fusion, "_launches", fusion._launches.__wrapped__)
    options = plan.options_for((80,))
    (row,) = next(fused.checks(options)).measure()
    assert row["verdict"] == ("agrees" if is_right else "differs")
    with nullcontext() if is_right else pytest.raises(ValueError, match="fused image differs"):
        (timed,) = next(fused.jobs(options)).measure()
        assert {"plain", "fused", "speed_up"} <= set(timed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning:torch")
def test_the_compiled_rivals_run_our_algorithm():
    """On the CPU, since neither library can use the simulated GPU."""
    pytest.importorskip("torch")
    options = replace(OPTIONS, sizes=(48,), path=CPU_KERNELS)
    ours, jax, torch = next(compiled.jobs(options)).measure()
    assert jax["iterations"] == torch["iterations"] < ours["iterations"]
    assert torch["error"] == pytest.approx(jax["error"], rel=1e-2)
    assert min(jax["by_default"].low, torch["by_default"].low) > 0


def test_a_gpu_that_stops_too_soon_is_caught(cupy, monkeypatch):
    def hasty(path, clean):
        solve = workloads.ALL["TV denoising"](path, clean)
        return lambda tol, max_iter: solve(tol=tol, max_iter=8 if tol and path.on_gpu else max_iter)

    monkeypatch.setitem(agreement._CASES, "hasty", hasty)
    assert checked("hasty")["verdict"] == "stops elsewhere"


@pytest.mark.parametrize("is_right", [True, False])
def test_a_cuda_tensor_is_checked_where_pytorch_has_a_gpu(cupy, monkeypatch, is_right):
    """CuPy's array stands in for the tensor. tests/arrays has the lending of a real one."""
    stream = cupy.cuda.Stream
    torch = SimpleNamespace(
        as_tensor=lambda y, device: cupy.asarray(y if is_right else 1.001 * y),
        cuda=SimpleNamespace(is_available=lambda: True, Stream=stream, stream=lambda one: one),
    )
    monkeypatch.setattr(agreement, "_torch_with_cuda", lambda: torch)
    monkeypatch.setattr(agreement, "_is_cuda_tensor", lambda x: isinstance(x, cupy.ndarray))
    assert checked("a PyTorch tensor")["verdict"] == ("agrees" if is_right else "differs")


def from_a_checkout(root, *words, setup=""):
    """Run it as on a machine where the project, and the libraries in ABSENT, are not installed."""
    script = (
        "import importlib.metadata as metadata, sys\n"
        f"sys.modules.update(dict.fromkeys({ABSENT}))\n"
        "found = metadata.Distribution.from_name\n"
        "metadata.Distribution.from_name = lambda name: found(name.replace('xproxbench', 'none'))\n"
        f"{setup}\n"
        "from xproxbench.__main__ import app; app()"
    )
    return subprocess.run(
        [sys.executable, "-c", script, "gpu", "--out", OUT.absolute(), *words],
        cwd=root,
        env=os.environ | gpus.environment(),
        capture_output=True,
        encoding="utf-8",
    )


def test_a_fault_in_a_cuda_kernel_fails_the_command(cupy):
    shutil.copytree(ROOT / "xproxbench", "checkout/xproxbench")
    header = Path("checkout/xproxbench/kernels/include/norms.h")
    header.write_text(header.read_text().replace("* rsqrt(", "* T(1.001) * rsqrt("))
    setup = (
        "from xproxbench.experiments.gpu import resuming as r; every = r.jobs_left\n"
        "r.jobs_left = lambda *given: every(*given)[1:2]"
    )
    done = from_a_checkout("checkout", setup=setup)
    assert (done.returncode, done.stderr) == (1, "error: TV denoising: differs\n")
    page = (OUT / "report.html").read_text(encoding="utf-8")
    assert all(fact in page for fact in (gpu.gpu_name(), cupy.__version__, "driver"))


@pytest.mark.slow
def test_the_whole_command_runs_from_a_checkout(cupy):
    done = from_a_checkout(ROOT, "--sizes", "16", "--minutes", "30")
    assert (done.returncode, done.stderr) == (0, "")
    run = storage.load(OUT)
    assert run.complete
    assert sorted(row["kernel"] for row in run.rows_of("backends-roofline")) == sorted(ON_A_GPU)
    assert all(row["difference"] < 1e-2 for row in run.rows_of("backends-solvers"))
    assert (b'"spread"' in (OUT / "results.json").read_bytes()) != gpu.is_simulated()
    kind = NotMeasured if gpu.is_simulated() else Spread
    for table in ("backends-devices", "epigraph-solve", "refit-modes"):
        assert isinstance(next(r["speed_up"] for r in run.rows_of(table) if r["speed_up"]), kind)


@pytest.mark.slow
def test_the_checks_launch_every_kernel(cupy):
    launched = set()

    def note(launch):
        launched.update([launch.signature.name] * isinstance(launch.values[0], cupy.ndarray))

    with watching(note):
        found = [row for job in agreement.jobs(plan.options_for(None)) for row in job.measure()]
    assert {row["verdict"] for row in found[:-1]} == {"agrees"}
    assert launched == ON_A_GPU
    # Those that are declared with `@kernel` have a test of their own.
    for source in {source for source in building.sources if "void xpb_" in source}:
        if "typedef int Index" not in source:
            assert compile_for_gpu(source, "sm_90").local_bytes == 0


DRIVER = """extern "C" {
int cuInit(int) { return %(status)d; }
int cuDeviceGet(int* device, int) { return *device = 0, %(status)d; }
int cuDriverGetVersion(int* version) { return *version = %(cuda)d, 0; }
int cuDeviceGetAttribute(int* value, int which, int) {
  return *value = which == 75 ? %(capability)d / 10 : %(capability)d %% 10, 0;
}}"""


@pytest.mark.skipif(sys.platform != "linux", reason="CUDA's driver is a Linux library here")
@pytest.mark.parametrize(
    ("cuda", "capability", "status", "outcome"),
    [
        (13000, 90, 0, "cuda13: gpu --out results/gpu --minutes 2"),
        (12040, 90, 0, "cuda12: gpu"),
        (13000, 70, 0, "cuda12: gpu"),
        (11080, 80, 0, "error: the NVIDIA driver is for CUDA 11"),
        (13000, 90, 100, "error: the NVIDIA driver finds no usable GPU"),
    ],
)
def test_make_gpu_takes_the_extra_that_suits_the_driver(
    tmp_path, cuda, capability, status, outcome
):
    """Each extra counts as installed, with a command that only says how it was called."""
    build = need_program("g++"), "-shared", "-xc++", "-", "-o", "libcuda.so.1"
    subprocess.run(build, input=DRIVER % locals(), text=True, check=True)
    for extra in ("cuda12", "cuda13"):
        (folder := tmp_path / extra / "bin").mkdir(parents=True)
        (folder / "xproxbench").write_text(f'#!/bin/sh\necho {extra}: "$@"')
        for file in (folder / "python", folder / "xproxbench", folder.with_name(f"with-{extra}")):
            file.touch()
            file.chmod(0o755)
    settings = f"VENV={tmp_path}", f"PYTHON={sys.executable}", "ARGS=--minutes 2"
    done = subprocess.run(
        [need_program("make"), "gpu", *settings],
        cwd=ROOT,
        env=os.environ | {"LD_LIBRARY_PATH": str(tmp_path), "MAKEFLAGS": ""},
        capture_output=True,
        text=True,
    )
    assert outcome in done.stdout + done.stderr
    assert bool(done.returncode) == outcome.startswith("error")


@pytest.mark.slow
def test_the_walkthroughs_solve_stays_on_the_gpu_and_gives_the_cpus_image(cupy):
    page = (ROOT / "docs/move-to-a-gpu.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert isinstance(names["result"].x, cupy.ndarray)
    np.testing.assert_allclose(names["image"], xb.restore(names["noisy"], 15).x, atol=1e-2)
