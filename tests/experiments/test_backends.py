"""The roofline, the launch counts, and the other measures of the machine."""

import os
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from tests.support.experiments import OPTIONS, SIDE, row
from xproxbench.experiments import plan
from xproxbench.experiments.backends import iterations, launches, roofline, threads
from xproxbench.experiments.paths import CPU_KERNELS
from xproxbench.kernels.dispatch import KERNELS

WHOLE = replace(OPTIONS, effort=replace(plan.NORMAL, most_rounds=1), sizes=(32,))


def rows_of(jobs):
    return [found for job in jobs for found in job.measure()]


def test_bytes_are_those_of_the_arrays_read_and_written():
    # The dual step reads a gradient and an image, and writes a gradient. The residual reads
    # the image, the gradient and the data. The filter reads it and the image, and writes two.
    on_cpu = {"path": CPU_KERNELS.label}
    assert row("backends-roofline", kernel="dual_ascent", **on_cpu)["bytes"] == 4 * (2 + 1 + 2)
    whole = row("backends-bandwidth", **on_cpu)
    assert whole["bytes"] == 4 * (5 + 5 + 4)
    speed = whole["bytes"] * SIDE**2 / whole["time"].median / 1e9
    assert whole["share"].median == pytest.approx(speed / whole["copy"])


def test_a_kernel_has_its_registers_without_a_device():
    shown = row("backends-roofline", kernel="primal_descent", path=CPU_KERNELS.label)
    assert 8 <= shown["registers"] <= 64
    assert shown["spills"] == 0


def test_a_tv_iteration_is_part_of_a_launch_and_no_read():
    shown = row("backends-launches", solver="TV denoising")
    assert [shown[kind] for kind in ("launches", "uploads", "reads", "waits")] == [0.04, 0, 0, 0]
    assert shown["host"].median > 0
    assert shown["to_bare"].rounds >= 3
    assert "simulated" in launches.TABLE.title


def test_a_busy_machine_leaves_no_process_behind():
    before = set(psutil.Process().children())
    with threads._spinning(2):
        spinners = set(psutil.Process().children()) - before
    assert len(spinners) == 2
    assert not any(process.is_running() for process in spinners)


@pytest.mark.slow
def test_the_roofline_has_every_kernel_once():
    rows = [r for r in rows_of(roofline.jobs(WHOLE)) if r["path"] == CPU_KERNELS.label]
    assert sorted(r["kernel"] for r in rows if "kernel" in r) == sorted(KERNELS)


@pytest.mark.slow
def test_every_solver_runs_on_every_path_and_agrees():
    assert all(r["difference"] < 1e-3 for r in rows_of(iterations.jobs_for_every_solver(WHOLE)))
    assert all(r["launches"] > 0 for r in rows_of(launches.jobs(WHOLE)))


@pytest.mark.parametrize("first", ["", "import jax"])
@pytest.mark.slow
def test_jax_stays_on_the_cpu_whatever_it_would_choose(first):
    """A second CPU device, made JAX's default, stands in for a GPU."""
    script = f"""{first}
from tests.support.experiments import OPTIONS
from xproxbench.experiments.backends import libraries
if "jax" in dir():
    jax.config.update("jax_default_device", jax.devices()[1])
libraries._measure(OPTIONS, "JAX", 16)
import jax
assert jax.numpy.zeros(1).device == jax.devices("cpu")[0]"""
    platforms = {"JAX_PLATFORMS": "cpu" if first else "cuda", "JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | platforms, check=True)
