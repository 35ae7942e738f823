"""What reaches the GPU, as the simulated one counts it. Counts have no noise."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pytest

import xproxbench as xb
from tests.support import simulated_gpu
from tests.support.experiments import OPTIONS
from tests.support.images import noisy_blocks
from tests.support.launch_counts import counts_of
from tests.support.paths import GPU, on
from tests.support.solves import BLUR, SOLVES, Y
from tests.support.tools import need_cupy
from xproxbench.backend.scalars import counting_reads
from xproxbench.experiments import scenes, timer
from xproxbench.experiments.backends import roofline, workloads
from xproxbench.experiments.paths import CUDA_KERNELS
from xproxbench.kernels import cuda
from xproxbench.kernels.nvrtc import compile_for_gpu
from xproxbench.kernels.stencils import Stencil
from xproxbench.models import settings
from xproxbench.operators import Blur
from xproxbench.regularizers import GroupSparsity
from xproxbench.solvers.driver import drive

pytestmark = [pytest.mark.usefixtures("simulated"), pytest.mark.every_path]


def workload(name, side=16):
    return workloads.ALL[name](CUDA_KERNELS, scenes.camera().square(side))


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("TV denoising", 0.05),
        ("TV deblurring", 2),
        ("camera shake", 7),
        ("constraint, epigraph", 3.3),
        ("M+LFBF", 7),
        ("joint refit", 0.05),
        ("joint refit, dr", 19),
    ],
)
def test_launches_in_the_mean_of_a_hundred_iterations(name, most):
    counts = counts_of(workload(name), skipped=1, counted=100)
    assert 0 < counts.pop("launches") <= most
    assert counts == {"uploads": 0, "reads": 0, "waits": 0}


def test_launches_with_a_blur_that_the_cosine_transform_inverts(cupy):
    assert counts_of(partial(SOLVES["dr-cosine"], cupy.asarray(Y)), 1, 20)["launches"] <= 29


def test_launches_of_segmentation():
    counts = counts_of(workload("segmentation", 32), skipped=1, counted=2)
    assert counts["reads"] == pytest.approx(63, abs=3)  # one for each inner pass, and each guard
    assert counts["launches"] <= 210


@on(GPU)
@pytest.mark.parametrize("name", [n for n in SOLVES if "direct-" not in n or "sort" in n])
@pytest.mark.each_value
def test_an_iteration_makes_no_transfer(path, name):
    counts = counts_of(partial(SOLVES[name], path.put(Y)), skipped=2, counted=6)
    assert (counts["uploads"], counts["reads"], counts["waits"]) == (0, 0, 0)


@on(GPU)
@pytest.mark.parametrize("solver", ["gfb", "pd"])
def test_groups_too_long_for_a_kernel_make_no_transfer(path, solver):
    groups = GroupSparsity(8, wavelet=None, window=np.hanning(10)[1:-1])
    solve = partial(xb.restore, path.put(Y), 9, regularizer=groups, solver=solver)
    counts = counts_of(solve, skipped=1, counted=1)
    assert (counts["uploads"], counts["reads"], counts["waits"]) == (0, 0, 0)


def test_a_read_in_a_users_prox_is_counted():
    assert counts_of(workload("minimize"), skipped=1, counted=3)["reads"] == 2


STOPS = {
    **{n: SOLVES[n] for n in ("accelerated", "pd-fft", "mlfbf", "joint-sd", "posterior-sd")},
    "bounded-gap": partial(xb.restore, weight=15, bounds=(70, 170)),
    "joint-blurred": partial(xb.refit, weight=30, operator=BLUR),
    "within": partial(xb.restore_within, epsilon=200, operator=BLUR),
    "choose_weight": partial(xb.choose_weight, sigma=20, weights=[9]),
    "minimize": lambda y, **stop: workload("minimize")(**stop),
    "segmentation": lambda y, tol, max_iter: xb.restore_and_segment(
        y, [[1.0]], 5, inner_tol=0.1, tol=0.5, max_iter=max_iter
    ),
}


@pytest.mark.filterwarnings("ignore::xproxbench.ConvergenceWarning")
@pytest.mark.parametrize("name", STOPS)
def test_a_stopping_test_is_at_most_eight_launches_and_one_read(cupy, simulated, name):
    tests = []

    def counted(rule):
        def test(iteration, state):
            with simulated.counting() as counts:
                is_met = rule(iteration, state)
            tests.append(counts)
            return is_met

        test.reason, test.due = rule.reason, 0
        return test

    def drive_counted(states, rules, *others):
        return drive(states, list(map(counted, rules)), *others)

    with mock.patch.object(settings, "drive", drive_counted):
        STOPS[name](cupy.asarray(Y), tol=1e-9, max_iter=60)
    most = Counter()
    for counts in tests:
        most |= counts
    assert 1 <= most["launches"] <= 8
    assert (most["reads"], most["waits"], most["uploads"]) == (1, 1, 0)


@pytest.mark.parametrize("name", ["accelerated", "pd-direct-2", "mlfbf-direct-inf", "joint-sd"])
def test_the_solvers_own_count_of_reads_is_the_devices(cupy, simulated, name):
    seen = []

    def note(_):
        seen.append((own.count, simulated.counts()["reads"]))

    with counting_reads() as own, pytest.warns(xb.ConvergenceWarning):
        SOLVES[name](cupy.asarray(Y), tol=1e-12, max_iter=60, callback=note)
    counted, made = np.subtract(seen[-1], seen[0])
    assert counted == made > 0


def test_a_sum_writes_no_array_of_terms(cupy):
    y = cupy.asarray(noisy_blocks((200, 200)))
    assert CUDA_KERNELS.peak_bytes(lambda: xb.regularizers.TV()(y)) < y.nbytes / 4


def test_the_sums_of_two_images_fill_the_device(cupy, simulated):
    terms = cupy.ones((2, 1024, 1024), np.float32)
    sums = partial(Stencil(terms.shape, batch=True).total, terms)
    with simulated.counting() as counts:
        assert CUDA_KERNELS.peak_bytes(sums) < terms.nbytes / 4  # so the first launch reads all
    assert counts["launches"] == 2
    assert counts["blocks"] > 1000


def test_the_roofline_queues_planned_launches_and_waits_once_a_sample(simulated):
    options, seen = replace(OPTIONS, path=CUDA_KERNELS), set()
    with (
        mock.patch.object(cuda, "run", wraps=cuda.run) as unplanned,
        mock.patch.object(timer, "_warmed_up", return_value=200),
        mock.patch.object(roofline, "_resources", return_value={}),
        simulated.counting() as counts,
    ):
        rows = list(roofline._new_kernels(options, CUDA_KERNELS, "TV denoising", 16, seen))
    assert counts["launches"] > 2 * 200 * len(rows) > 0
    assert max(counts["waits"], unplanned.call_count) < 50


def test_a_blur_by_fft_is_three_launches(cupy, simulated):
    blur, y = Blur(np.random.default_rng(0).random((13, 13))), cupy.ones((16, 16))
    blur(y)
    with simulated.counting() as counts:
        blur(y)
    assert counts["launches"] == 3


FIRST_CALLS = """
import json, cupy, numpy as np, xproxbench as xb
from tests.support.simulated_gpu.building import sources
y = cupy.asarray(np.float32(np.random.default_rng(0).normal(100, 20, (16, 16))))
xb.restore(y, 15)
first = len(sources)
xb.restore_within(y, 99, operator=xb.operators.Blur(np.eye(13)), solver="dr", tol=0, max_iter=2)
xb.restore(y, 15, solver="pd", tol=0, max_iter=7)
print(json.dumps([first, sources]))
"""


@pytest.mark.slow
def test_a_first_restore_builds_at_most_thirteen_modules_and_nvrtc_takes_ours(monkeypatch):
    need_cupy()
    monkeypatch.setenv("PYTHONPATH", simulated_gpu.environment()["PYTHONPATH"])
    first, sources = json.loads(subprocess.check_output([sys.executable, "-c", FIRST_CALLS]))
    assert first <= 13
    ours = [source for source in sources if "void xpb_" in source]
    assert len(ours) > first
    for source in ours:
        assert compile_for_gpu(source, "sm_80").local_bytes == 0
