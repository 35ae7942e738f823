"""Every public call returns NumPy's values, in the kind of array that it was given."""

import functools
import pickle
from importlib import import_module

import dask.array
import jax
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.paths import GPU, on
from tests.support.public_calls import BRIEFLY, MODELS, PUBLIC_CALLS, assert_like_numpy
from tests.support.solves import Y
from xproxbench.backend.arrays import to_host
from xproxbench.kernels import cpu
from xproxbench.kernels.dispatch import watching
from xproxbench.regularizers import TGV, TV
from xproxbench.solvers import Constraint, SquaredError

KINDS = {
    "torch": lambda y: import_module("torch").tensor(y),
    "jax": jax.numpy.asarray,
    "xarray": xarray.DataArray,
    "dask": functools.partial(dask.array.from_array, chunks=5),
}
every_call = pytest.mark.parametrize("name", PUBLIC_CALLS)
every_kind = pytest.mark.parametrize("kind", KINDS)
pytestmark = pytest.mark.slow(when=lambda given: getattr(given, "kind", None) == "torch")


@pytest.fixture(autouse=True)
def jax_in_double_precision():
    with jax.enable_x64():
        yield


@every_kind
def test_the_noise_of_any_kind_of_array_is_the_same(kind):
    assert xb.estimate_noise(KINDS[kind](Y)) == xb.estimate_noise(Y)


def test_every_public_call_is_tried():
    public = {*xb.__all__, *xb.operators.__all__, *xb.prox.__all__}
    returns_no_array = {"ConvergenceWarning", "use_kernels", "estimate_noise", "Operator"}
    modules = {"losses", "operators", "prox", "regularizers", "solvers"}
    assert public - returns_no_array - modules == {name.split("-")[0] for name in PUBLIC_CALLS}


@every_call
@every_kind
def test_a_call_returns_the_kind_that_it_was_given(kind, name):
    assert_like_numpy(name, KINDS[kind](Y))


@on(GPU)
@pytest.mark.every_path
@every_call
def test_a_call_stays_on_its_gpu(path, name):
    if path.xp.cuda.runtime.getDeviceCount() < 2:
        return assert_like_numpy(name, path.put(Y), path.get)
    with path.xp.cuda.Device(1):
        y = path.put(Y)

    def from_gpu_1(result):
        assert (result.device.id, path.xp.cuda.Device().id) == (1, 0)
        return to_host(result)

    # These do arithmetic of their own on the image, which CuPy allows only on its current device.
    if name.split("-")[0] in ("Mask", "RefitPenalty") or name.startswith("project_"):
        with y.device:
            return assert_like_numpy(name, y, to_host)
    return assert_like_numpy(name, y, from_gpu_1)


@every_call
@pytest.mark.parametrize("kind", ["torch", "jax"])
@pytest.mark.slow(when=lambda given: given.kind == "jax" and given.name not in QUICK_IN_JAX)
def test_the_definitions_run_in_the_library_itself(kind, name):
    """That is how they run on a device that has no kernels, such as a TPU."""
    with xb.use_kernels(False):
        assert_like_numpy(name, KINDS[kind](Y))


QUICK_IN_JAX = ("restore", "Blur-reflect", "Subsample")


@pytest.mark.parametrize("name", MODELS)
def test_every_model_runs_on_jax_in_its_default_precision(name):
    with jax.enable_x64(False):
        (x, *_), (wanted, *_) = (MODELS[name](y) for y in (jax.numpy.asarray(Y), np.float32(Y)))
    assert isinstance(x, jax.Array)
    assert_allclose(x, wanted, rtol=1e-6)


@pytest.mark.parametrize("kind", ["torch", "jax"])
def test_the_cpu_kernels_read_the_callers_own_memory(kind, monkeypatch):
    given, run, seen = KINDS[kind](Y), cpu.run, []

    def watched(signature, stencil, values, constants):
        seen.extend([*run(signature, stencil, values, constants), values[0]])
        return seen[:1]

    monkeypatch.setattr(cpu, "run", watched)
    with watching(lambda _: None):  # no earlier plan is then repeated
        result = np.asarray(xb.prox.block_soft_threshold(given, 9))
    assert np.shares_memory(seen[1], np.asarray(given))
    assert kind == "jax" or np.shares_memory(seen[0], result)


@pytest.mark.parametrize("kind", ["torch", "jax"])
def test_a_users_functions_see_the_users_kind(kind):
    y, seen, shown = KINDS[kind](Y), set(), []

    def half(x):
        seen.add(type(x))
        return xb.operators.Blur([[0.5]])(x)

    half.adjoint = half
    result = xb.restore(y, 5, operator=half, callback=shown.append, **BRIEFLY)
    xb.minimize(y, [SquaredError(y), Constraint(half)], **BRIEFLY)
    xb.prox.project_distance_epigraph(y, 1, half)
    assert seen == {type(y)}
    assert type(shown[-1].x) is type(y)  # though it is made after the solve
    assert_allclose(shown[-1].x, result.x)


@every_kind
@pytest.mark.parametrize("regularizer", [TV(), TGV(0)])
def test_a_regularizers_value_is_a_float(kind, regularizer):
    assert regularizer(KINDS[kind](Y)) == regularizer(Y)


@every_kind
def test_a_warning_points_at_the_caller(kind):
    with pytest.warns(xb.ConvergenceWarning) as caught:
        xb.restore(y=KINDS[kind](Y), weight=15, max_iter=1)
    assert caught[0].filename == __file__


@pytest.mark.slow
def test_jax_has_the_gradient_of_a_solve():
    """tests/arrays/test_gradients.py has the rest, in PyTorch."""

    def loss(y):
        return (xb.restore(y, 15.0, tol=0, max_iter=3).x ** 2).sum()

    y, step = Y[0], 1e-4 * np.random.default_rng(0).standard_normal(Y.shape[1])
    slope = jax.grad(loss)(jax.numpy.asarray(y)) @ step
    assert float(slope) == pytest.approx((loss(y + step) - loss(y - step)) / 2, rel=1e-5)


def test_a_prox_can_be_traced_by_jax():
    shrink = jax.jit(lambda y: xb.prox.block_soft_threshold(y, 2.5, check_finite=False))
    assert_allclose(shrink(jax.numpy.asarray([3.0, 4.0])), [1.5, 2])


@pytest.mark.parametrize("name", ["CompressedSensing", "Wavelet"])
@pytest.mark.slow(when=lambda given: given.name == "Wavelet")
def test_an_operator_keeps_nothing_from_one_trace_for_the_next(name):
    call, y = PUBLIC_CALLS[name], jax.numpy.asarray(Y)
    for traced in (jax.jit(call), jax.jit(lambda x: call(x))):
        assert_allclose(traced(y)[1], call(Y)[1], atol=1e-9)


def test_every_model_can_be_pickled():
    models = [value for value in vars(xb).values() if callable(value)]
    assert pickle.loads(pickle.dumps(models)) == models
