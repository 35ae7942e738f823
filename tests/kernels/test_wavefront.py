"""Kernels that run in wavefront order give the very bits that they give one at a time."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xproxbench as xb
from tests.support import oracle
from xproxbench.backend.lazy import current_queue
from xproxbench.experiments.paths import CPU_KERNELS
from xproxbench.kernels import cpu, loop, replay, wavefront
from xproxbench.kernels.fft import Passes
from xproxbench.losses import L1, Poisson
from xproxbench.operators import Blur, FourierSampling, Gradient, Mask
from xproxbench.prox import block_soft_threshold
from xproxbench.regularizers import TGV, TV, Hessian
from xproxbench.solvers import Penalty, SquaredError

pytestmark = pytest.mark.filterwarnings(
    "ignore::xproxbench.ConvergenceWarning", "ignore:the best weight"
)


def noisy(*shape, seed=0):
    steps = 100 * (np.indices(shape).sum(axis=0) // 40 % 2)
    return np.float32(steps + 20 * np.random.default_rng(seed).standard_normal(shape))


Y, TALL = noisy(331, 203), np.outer(np.hanning(11)[1:-1], np.hanning(7)[1:-1])
LOSS = Mask(np.random.default_rng(1).random(Y.shape) < 0.5)
SCAN = FourierSampling(np.random.default_rng(2).random(Y.shape) < 0.5)
SOLVES = {
    "denoising": partial(xb.restore, Y, 15),
    "bounds": partial(xb.restore, Y, 15, bounds=(10, 80)),
    "few rows": partial(xb.restore, noisy(5, 9000), 15),
    "colour": partial(xb.restore, noisy(150, 140, 3), 25, channel_axis=-1),
    "volume": partial(xb.restore, noisy(9, 70, 66), 15, regularizer=TV(spacing=(2, 1, 1))),
    "inpainting": partial(xb.restore, Y, 5, operator=LOSS),
    "periodic blur": partial(xb.restore, Y, 500, operator=Blur(TALL)),
    "even psf": partial(xb.restore, Y, 5, operator=LOSS @ Blur(np.ones((4, 2)))),
    "mirrored blur": partial(xb.restore, Y, 50, operator=Blur(TALL, "reflect")),
    "tgv": partial(xb.restore, Y, 15, regularizer=TGV()),
    "l1 and a sum": partial(xb.restore, Y, 1, loss=L1(), regularizer=TV() + Hessian()),
    "poisson": partial(xb.restore, abs(Y), 0.1, loss=Poisson(), operator=Blur(TALL, "reflect")),
    "batch": partial(xb.restore, noisy(5, 70, 66), [1, 5, 9, 20, 0], batch_axis=0),
    "fft": partial(xb.restore, Y, 5, operator=Blur(TALL), solver="pd"),
    "mri": partial(xb.restore, SCAN(Y), 5, operator=SCAN),
    "dr": partial(xb.restore, Y, 15, solver="dr"),
    "epigraph": partial(xb.restore_constrained, Y, 1e5, "epigraph"),
    "ball": partial(xb.restore_constrained, Y, 1e5, "direct", operator=LOSS @ Blur(TALL)),
    "within": partial(xb.restore_within, Y, 5000),
    "small": partial(
        xb.restore, Y[:37, :45], 5, operator=Blur(np.ones((3, 3))), solver="pd", bounds=(0, 9)
    ),
    "own prox": partial(
        xb.minimize, Y, [SquaredError(Y), Penalty(block_soft_threshold, operator=Gradient())]
    ),
    "joint refit": partial(xb.refit, Y, 36),
    "posterior refit": partial(xb.refit, Y, 36, mode="posterior", operator=LOSS @ Blur(TALL)),
    "weight": partial(xb.choose_weight, Y, 20, weights=[10, 15], operator=Blur(TALL, "reflect")),
}


#: These wait at every iteration, so they soon stop queueing.
WAITING = ("fft", "mri", "dr", "own prox")


def one_at_a_time(solve):
    with (
        mock.patch.object(wavefront, "Queue", return_value=None),
        mock.patch.object(loop.Loop, "_program", return_value=None),
    ):
        return solve()


def spying(owner, name):
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


@pytest.mark.parametrize("name", SOLVES)
def test_the_order_changes_no_bit(name, monkeypatch):
    solve = partial(SOLVES[name], max_iter=45)
    expected = one_at_a_time(solve)
    for threads in (1, 2, 5):
        monkeypatch.setattr(cpu, "thread_count", lambda threads=threads: threads)
        with spying(wavefront.Queue, "add") as add, spying(replay.Program, "run") as run:
            result = solve()
        replayed = sum(len(call.args[2]) for call in run.call_args_list)
        if name in WAITING:
            assert add.call_count > 10
        else:
            assert replayed >= 0.7 * min(result.iterations, 45)
        assert result.iterations == expected.iterations
        assert_array_equal(result.x, expected.x)


def test_a_solve_that_waits_at_every_iteration_stops_queueing():
    def queued(iterations):
        with spying(wavefront.Queue, "add") as spy:
            SOLVES["fft"](tol=0, max_iter=iterations)
        return spy.call_count

    assert queued(30) == queued(60)


def test_a_callback_sees_finished_images_and_may_solve_too():
    def images():
        seen, late = [], []

        def callback(progress):
            if progress.iteration % 7 == 0:
                seen.extend([xb.restore(Y, 9, tol=0, max_iter=5).x, progress.x])
            elif progress.iteration % 5 == 0:
                late.append(progress)

        xb.restore(Y, 15, tol=0, max_iter=30, callback=callback)
        return seen + [progress.x for progress in late]

    assert_array_equal(images(), one_at_a_time(images))


def test_threads_that_share_kept_memory_get_their_own_answers():
    def solve(seed):
        return xb.choose_weight(noisy(140, 130, seed=seed), 20, weights=[9, 12, 15]).x

    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(solve, range(9))), list(map(solve, range(9))))


def test_the_threads_serve_again_after_a_solve_is_interrupted():
    def interrupt(progress):
        if progress.iteration == 23:
            raise KeyboardInterrupt

    solve = partial(xb.restore, Y, 15, tol=0, max_iter=30)
    expected = solve().x
    with pytest.raises(KeyboardInterrupt):
        solve(callback=interrupt)
    assert_array_equal(solve().x, expected)


def test_deblurring_by_direct_convolution_finds_the_minimiser_of_the_exact_prox():
    solve = partial(xb.restore, Y[:130, :130], 2, operator=Blur(TALL / TALL.sum()))
    with mock.patch.object(Passes, "filter", side_effect=AssertionError("it took an FFT")):
        result = solve()
    assert oracle.relative_error(result.x, solve(solver="pd", tol=1e-4).x) <= 1e-3


def test_a_faint_penalty_takes_the_transform():
    solve = partial(
        xb.restore, Y[:130, :130], 0.01, operator=Blur(TALL / TALL.sum()), tol=0, max_iter=5
    )
    with mock.patch.object(Passes, "filter", autospec=True, side_effect=Passes.filter) as calls:
        solve()
    assert calls.call_count >= 5


def test_a_benchmarks_clock_waits_for_queued_kernels():
    def callback(_):
        CPU_KERNELS.wait()
        queue = current_queue.get()
        pending.append(bool(queue._held or queue._in_use))

    pending = []
    xb.restore(Y, 15, tol=0, max_iter=5, callback=callback)
    assert pending == [False] * 5
