"""Whole solves on a GPU, and on a device that allows only the array API."""

import functools
from contextlib import ExitStack
from unittest import mock

import array_api_strict
import numpy as np
import pytest
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.oracle import ASYMMETRIC_PSF
from tests.support.paths import GPU, STRICT, on, running_on
from tests.support.solves import BLUR, PAPER, SOLVES, Y
from xproxbench.backend.scalars import counting_reads
from xproxbench.kernels.dispatch import KERNELS
from xproxbench.operators import Blur
from xproxbench.prox import ball

pytestmark = pytest.mark.every_path
every_solve = pytest.mark.parametrize("name", SOLVES)


@pytest.mark.parametrize("way", ["cpu-kernels", *STRICT, *GPU])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-2), (np.float64, 1e-9)])
@every_solve
@pytest.mark.slow(
    when=lambda given: (
        given.name != "accelerated"
        and given.way != "cpu-kernels"
        and (given.dtype is np.float32 or given.way != "cuda-kernels")
    )
)
def test_every_path_gives_numpys_iterates(name, way, dtype, tolerance):
    with running_on("numpy"):
        expected = SOLVES[name](Y.astype(dtype), tol=0, max_iter=25).x
    with running_on(way) as path:
        x = path.get(SOLVES[name](path.put(Y, dtype), tol=0, max_iter=25).x)
    assert x.dtype == dtype
    assert_allclose(x, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("way", [*STRICT, *GPU])
@pytest.mark.parametrize("name", ["accelerated", "pd-fft", "mlfbf-epigraph-2", "joint-qo"])
@pytest.mark.each_value
def test_every_path_stops_where_numpy_does(name, way):
    with running_on("numpy"):
        expected = SOLVES[name](Y, tol=1e-2)
    with running_on(way) as path:
        result = SOLVES[name](path.put(Y), tol=1e-2)
    assert (result.iterations, result.reason) == (expected.iterations, expected.reason)


@pytest.mark.parametrize("way", [*STRICT, *GPU])
@pytest.mark.parametrize(
    "operator", [None, BLUR, Blur([[1, 4, 1]], "reflect"), PAPER["operator"]], ids=range(4)
)
@pytest.mark.each_value
def test_every_path_estimates_numpys_risks(operator, way):
    choose = functools.partial(xb.choose_weight, operator=operator, weights=[9], tol=0, max_iter=9)
    with running_on("numpy"):
        expected = choose(Y)
    with running_on(way) as path:
        result = choose(path.put(Y))
    assert_allclose(path.get(result.x), expected.x)
    assert result.risks == pytest.approx(expected.risks, rel=1e-3)


@pytest.mark.parametrize("way", ["cpu-kernels", *STRICT, *GPU])
@pytest.mark.parametrize("wavelet", [None, "haar"])
@pytest.mark.each_value
def test_every_path_gives_numpys_segmentation(wavelet, way):
    segment = functools.partial(
        xb.restore_and_segment, psf=ASYMMETRIC_PSF, sigma=5, wavelet=wavelet, max_iter=2
    )
    with running_on("numpy"):
        expected = segment(Y - 60)
    with running_on(way) as path:
        result = segment(path.put(Y - 60))
    for name in ("x", "shape_map", "scale_map", "labels"):
        assert_allclose(path.get(getattr(result, name)), getattr(expected, name), atol=1e-8)
    assert result.objectives == pytest.approx(expected.objectives)


@on(["cpu-kernels", "cuda-kernels"])
@every_solve
def test_no_definition_runs_when_kernels_can(path, name):
    with ExitStack() as stack:
        for kernel in KERNELS.values():
            stack.enter_context(mock.patch.object(kernel, "definition", side_effect=AssertionError))
        assert SOLVES[name](path.put(Y), tol=0, max_iter=7).iterations == 7


@on(["strict-device"])
def test_the_stand_in_device_refuses_numpy(path):
    with pytest.raises(RuntimeError, match="device"):
        np.asarray(path.put(Y))


@every_solve
@pytest.mark.slow(when=lambda given: given.name.startswith(("mlfbf-", "nltv-", "within", "dr-gr")))
def test_a_device_without_float64_works(name):
    y = array_api_strict.asarray(np.float32(Y), device=array_api_strict.Device("no_float64"))
    x = SOLVES[name](y, tol=0, max_iter=12).x
    assert x.device == y.device
    assert_allclose(np.from_dlpack(x), SOLVES[name](Y, tol=0, max_iter=12).x, atol=2e-2)


READS = ["__bool__", "__float__", "__int__", "__index__", "__complex__", "__dlpack__", "to_device"]


def count_reads(path, name, each_iteration=lambda: None, **keywords):
    """Return the reads to the host, and Newton's passes, after the first iteration."""
    array_type, counts = type(path.put(0.0)), []
    with ExitStack() as stack:
        spies = [
            stack.enter_context(
                mock.patch.object(array_type, m, autospec=True, side_effect=getattr(array_type, m))
            )
            for m in READS
        ]
        passes = stack.enter_context(mock.patch.object(ball, "level_line", wraps=ball.level_line))

        def record(progress):
            each_iteration()
            counts.append((sum(spy.call_count for spy in spies), passes.call_count))

        SOLVES.get(name, name)(path.put(Y), callback=record, **keywords)
    return np.subtract(counts[-1], counts[0]), len(counts) - 1


@on(["strict-device"])
@every_solve
@pytest.mark.slow(when=lambda given: given.name.startswith(("mlfbf-", "nltv-", "within", "dr-gr")))
def test_only_newtons_passes_read_the_device(path, name):
    (reads, passes), iterations = count_reads(path, name, tol=0, max_iter=12)
    assert reads == passes
    if "-direct-" in name and "sort" not in name and not name.startswith("pd-"):
        assert iterations <= passes <= 6 * iterations
    else:
        assert passes == 0


@on(["strict-device"])
def test_a_differentiated_iteration_reads_nothing(path):
    def search(y, callback):
        def within_the_search(progress):
            if progress.iteration <= 30:
                callback(progress)

        xb.choose_weight(y, 20, weights=[9], tol=0, max_iter=30, callback=within_the_search)

    (reads, _), iterations = count_reads(path, search)
    assert (reads, iterations) == (0, 29)


@on(["strict-device"])
@pytest.mark.parametrize("name", ["accelerated", "pd-epigraph-2", "joint-sd"])
def test_stopping_tests_read_the_device_rarely(path, name):
    with pytest.warns(xb.ConvergenceWarning):
        (reads, _), iterations = count_reads(path, name, tol=1e-12, max_iter=120)
    assert 0 < reads <= iterations / 8


@on(["strict-device"])
@pytest.mark.parametrize("name", ["accelerated", "pd-direct-2", "mlfbf-direct-inf", "joint-sd"])
def test_the_benchmarks_count_every_read(path, name):
    counted = []
    with counting_reads() as tally, pytest.warns(xb.ConvergenceWarning):
        (reads, _), _ = count_reads(
            path, name, lambda: counted.append(tally.count), tol=1e-12, max_iter=60
        )
    assert counted[-1] - counted[0] == reads > 0


@on(GPU)
@pytest.mark.parametrize("name", [n for n in SOLVES if "direct" not in n])
@pytest.mark.each_value
def test_a_gpu_is_never_waited_for(path, name):
    """A stream that is being captured into a graph refuses every synchronisation."""
    SOLVES[name](path.put(Y), tol=0, max_iter=12)  # fills the memory pool and the kernel cache
    stream, graphs = path.xp.cuda.Stream(non_blocking=True), []

    def capture_the_last_steps(progress):
        if progress.iteration == 8:
            stream.begin_capture()
        elif progress.iteration == 10:
            graphs.append(stream.end_capture())
            raise StopIteration

    with stream:
        SOLVES[name](path.put(Y), tol=0, max_iter=12, callback=capture_the_last_steps)
    assert len(graphs) == 1
