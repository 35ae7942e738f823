"""Devices, streams and memory."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.paths import GPU, on
from tests.support.solves import SOLVES, Y
from xproxbench.backend import gpu_pool
from xproxbench.backend.arrays import totals
from xproxbench.backend.scalars import fused, read
from xproxbench.experiments import scenes
from xproxbench.experiments.backends import workloads
from xproxbench.experiments.paths import CUDA_KERNELS, NUMPY
from xproxbench.experiments.quality import relative_error
from xproxbench.functions.vectors import linear_combination, moments
from xproxbench.kernels import cuda_totals
from xproxbench.operators import Blur, CompressedSensing, Mask
from xproxbench.solvers import SquaredError

pytestmark = pytest.mark.every_path


@pytest.fixture
def on_gpu_1(cupy):
    if cupy.cuda.runtime.getDeviceCount() < 2:
        pytest.skip("this needs two GPUs")
    with cupy.cuda.Device(1):
        return cupy.asarray(Y)


@on(GPU)
@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.each_value
def test_a_solve_stays_on_the_gpu_of_its_data(path, on_gpu_1, name):
    shown, expected = [], SOLVES[name](path.put(Y), tol=0, max_iter=2).x
    result = SOLVES[name](on_gpu_1, tol=0, max_iter=2, callback=shown.append)
    assert (result.x.device.id, shown[-1].x.device.id, path.xp.cuda.Device().id) == (1, 1, 0)
    assert_allclose(result.x.get(), expected.get())


def test_an_operator_and_a_penalty_may_be_made_from_another_gpus_array(cupy, on_gpu_1):
    with on_gpu_1.device:
        keep, narrow = on_gpu_1 > 55, on_gpu_1.astype(np.uint8)
    assert_array_equal(Mask(keep)(cupy.asarray(Y)).get(), Mask(Y > 55)(Y))
    assert xb.prox.RefitPenalty("sd", narrow, 1)(on_gpu_1).device.id == 1
    assert xb.prox.project_epigraph(on_gpu_1, on_gpu_1[0])[1].device.id == 1


def test_arrays_on_two_gpus_are_refused(cupy, on_gpu_1):
    with pytest.raises(ValueError, match="y must be of the same array library and device"):
        xb.minimize(cupy.asarray(Y), [SquaredError(on_gpu_1)])


@on(GPU)
@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.each_value
def test_all_work_joins_the_current_stream(path, simulated, name):
    y = path.put(Y)
    with path.xp.cuda.Stream(non_blocking=True), simulated.counting() as counts:
        SOLVES[name](y, tol=0, max_iter=2)
    assert counts["launches"] > 0 == counts["on_default_stream"]


def test_a_stream_reads_no_table_that_another_has_queued(cupy, simulated):
    blur, y, uploads = Blur([[1.0, 2.0]]), cupy.asarray(Y), []
    for stream in [cupy.cuda.Stream()] * 2 + [cupy.cuda.Stream()]:
        with stream, simulated.counting() as counts:
            blur(y)
        uploads.append(counts["uploads"])
    assert uploads[0] == uploads[2] > uploads[1] == 0


def test_threads_on_their_own_streams_get_their_own_sums(cupy):
    def solve(weight):
        with cupy.cuda.Stream(non_blocking=True):
            return xb.restore(cupy.asarray(Y), weight).x.get()

    with ThreadPoolExecutor(3) as pool:
        for weight, x in zip((5, 10, 15), pool.map(solve, (5, 10, 15)), strict=True):
            assert_allclose(x, xb.restore(Y, weight).x)


@pytest.mark.parametrize("count", [1, 127, 129, 200 * 128, cuda_totals.MOST_THREADS + 77])
def test_a_sum_of_float32_keeps_float64s_digits(cupy, count):
    x = np.float32(np.random.default_rng(0).uniform(1, 2, count))
    first, second = read(*moments(cupy.asarray(x)))
    assert first == pytest.approx(math.fsum(x), rel=1e-14)
    assert second == pytest.approx(math.fsum(x * x), rel=1e-14)


VIEWS = {
    "slice": lambda cupy, x: x[1:],
    "as_strided": lambda cupy, x: cupy.lib.stride_tricks.as_strided(x),
    "window": lambda cupy, x: cupy.lib.stride_tricks.sliding_window_view(x[1:], (2, 2)),
    "pointer": lambda cupy, x: cupy.ndarray(9, x.dtype, x.data + x.itemsize),
    "dlpack": lambda cupy, x: cupy.from_dlpack(x),
}


@on(["cuda-kernels"])
@pytest.mark.parametrize("kind", VIEWS)
def test_an_array_that_is_still_held_is_never_recycled(path, kind):
    kept = []

    def keeping(x):
        view = VIEWS[kind](path.xp, x)
        kept.append((view, view.get()))
        return x

    keeping.adjoint, keeping.norm = keeping, 1
    xb.restore(path.put(Y), 15, operator=keeping, tol=0, max_iter=9)
    assert len(kept) > 18
    for view, values in kept:
        assert_array_equal(view.get(), values)


def test_spent_arrays_are_recycled(cupy):
    y = cupy.asarray(Y)
    with gpu_pool.recycling():
        for _ in range(5):
            linear_combination(y, 2.0, y)
        assert len(gpu_pool.current_pool.get().layouts) == 1


def test_fused_arithmetic_between_python_numbers_keeps_their_digits(cupy):
    @fused
    def formula(xp, x, a, b, count):
        return xp.maximum(x - a * b, 0.1) / (count * count)

    found = formula(cupy.asarray(5e5), 1 / 3, 123_360.0, 2**33)
    assert float(found) == pytest.approx((5e5 - 123_360 / 3) / 2**66, rel=1e-15, abs=0)


@pytest.mark.parametrize("first", [2.5, -0.5, np.nan, [3.0, -1.0]], ids=str)
def test_a_formula_on_a_gpu_is_numpys(cupy, first):
    @fused
    def formula(xp, a, b, c):
        chosen = xp.where(a > 0, xp.sqrt(c) ** b, 1 - a / c)
        return xp.maximum(a, b) - 2 / c, xp.minimum(a, b) * -c, chosen + xp.where(a < 1, 3, b)

    found = formula(cupy.asarray(first), 0.75, cupy.asarray(7, np.float32))
    for one, other in zip(found, formula(np.asarray(first), 0.75, 7.0), strict=True):
        assert_allclose(one.get(), other, rtol=1e-15)


@on(GPU)
def test_a_bounded_residual_of_16_bit_data_is_the_cpus(path):
    y = np.uint16(257 * scenes.camera().square(24))
    x = xb.restore_within(path.put(y), 123_360, tol=0, max_iter=30).x
    assert_allclose(path.get(x), xb.restore_within(y, 123_360, tol=0, max_iter=30).x, atol=0.5)


@on(GPU)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", ["periodic", "reflect", "valid", "sensing"])
@pytest.mark.slow(when=lambda given: given.dtype is np.float64)
def test_a_view_that_cufft_would_refuse_is_transformed(path, name, dtype):
    random = np.random.default_rng(0)
    stack, psf = random.random((2, 33, 35), dtype), random.random((13, 13)) / 80
    operator = CompressedSensing((33, 35), 0.5) if name == "sensing" else Blur(psf, name)
    frame = path.put(stack)[1]
    assert frame.data.ptr % (2 * frame.itemsize)
    assert_allclose(path.get(operator(frame)), operator(stack[1]), atol=1e-5)
    if name != "sensing":
        solve = partial(xb.restore, weight=0.1, operator=operator, solver="pd", tol=0, max_iter=2)
        assert_allclose(path.get(solve(frame).x), solve(stack[1]).x, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 2, 300_001), (3, 700, 130), (2, 5, 1)])
def test_a_batchs_sums_keep_float64s_digits(cupy, shape):
    x = np.float32(np.random.default_rng(0).uniform(1, 2, shape))
    assert_allclose(totals(cupy.asarray(x)).get(), np.float64(x).sum((0, 2)), rtol=1e-13)


def test_a_strided_array_gives_the_same_result(cupy):
    y = cupy.asarray(Y)[::-1, ::2]
    for _ in range(2):  # the second call finds a plan
        assert_allclose(
            xb.prox.project_dual_ball(y, 99).get(), xb.prox.project_dual_ball(y.get(), 99)
        )
        xb.prox.project_dual_ball(y.copy(), 99)


def test_the_nltv_workload_is_one_problem_on_every_path(cupy):
    clean = scenes.camera().square(16)
    solves = [workloads.ALL["NLTV M+LFBF"](path, clean) for path in (CUDA_KERNELS, NUMPY)]
    assert relative_error(*(solve(tol=0, max_iter=20).x for solve in solves)) < 1e-5
