"""Every public call returns NumPy's values, in the kind of array that it was given."""

import functools
import pickle
from types import SimpleNamespace

import dask.array
import jax
import numpy as np
import pytest
import torch
import xarray
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.paths import GPU, on
from tests.support.public_calls import BRIEFLY, MODELS, PUBLIC_CALLS
from tests.support.solves import Y
from xproxbench.backend.arrays import to_host
from xproxbench.kernels import cpu
from xproxbench.kernels.dispatch import watching
from xproxbench.regularizers import TGV, TV
from xproxbench.solvers import Constraint, SquaredError

KINDS = {
    "torch": torch.tensor,
    "jax": jax.numpy.asarray,
    "xarray": xarray.DataArray,
    "dask": functools.partial(dask.array.from_array, chunks=5),
}
every_call = pytest.mark.parametrize("name", PUBLIC_CALLS)
every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(autouse=True)
def jax_in_double_precision():
    with jax.enable_x64():
        yield


def assert_like_numpy(name, given, get=np.asarray):
    for result, wanted in zip(PUBLIC_CALLS[name](given), PUBLIC_CALLS[name](Y), strict=True):
        assert type(result) is type(given)
        assert get(result).dtype == wanted.dtype
        assert_allclose(get(result), wanted, rtol=1e-7, atol=1e-7)


@every_kind
def test_the_noise_of_any_kind_of_array_is_the_same(kind):
    assert xb.estimate_noise(KINDS[kind](Y)) == xb.estimate_noise(Y)


def test_every_public_call_is_tried():
    public = {*xb.__all__, *xb.operators.__all__, *xb.prox.__all__}
    returns_no_array = {"ConvergenceWarning", "use_kernels", "estimate_noise"}
    modules = {"losses", "operators", "prox", "regularizers", "solvers"}
    assert public - returns_no_array - modules == {name.split("-")[0] for name in PUBLIC_CALLS}


@every_call
@every_kind
def test_a_call_returns_the_kind_that_it_was_given(kind, name):
    assert_like_numpy(name, KINDS[kind](Y))


@on(GPU)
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


QUICK_IN_JAX = ("restore", "restore-TGV", "Blur-reflect", "Subsample", "Wavelet")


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


@pytest.mark.parametrize("kernels", [True, False])
def test_a_cpu_tensor_takes_the_method_of_a_cpu(kernels):
    with xb.use_kernels(kernels):
        x = xb.restore_constrained(torch.tensor(Y), 2500, **BRIEFLY).x
    assert_allclose(x, xb.restore_constrained(Y, 2500, "direct", **BRIEFLY).x)


@pytest.mark.parametrize("dtype", [torch.uint8, torch.float16, torch.bfloat16])
def test_a_narrow_tensor_is_solved_in_float32(dtype):
    y = torch.tensor(Y.clip(0, 255)).to(dtype).T  # strided, too
    assert torch.equal(xb.restore(y, 15).x, xb.restore(y.float().contiguous(), 15).x)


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


class CudaTensor(torch.Tensor):
    """PyTorch's CPU build has no CUDA tensors. This one lends a CuPy array, as theirs do."""

    @staticmethod
    def of(array):
        tensor = torch.empty(array.shape, dtype=torch.float64).as_subclass(CudaTensor)
        tensor.array = array
        return tensor

    device = property(lambda self: torch.device("cuda", self.array.device.id))
    detach = resolve_neg = lambda self: self

    def __dlpack__(self, **keywords):
        return self.array.__dlpack__(**keywords)

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


def test_a_cuda_tensor_is_lent_to_cupy_on_its_device_and_stream(cupy, simulated, monkeypatch):
    with cupy.cuda.Device(1):
        y, stream = CudaTensor.of(cupy.asarray(Y)), cupy.cuda.Stream()
    monkeypatch.setattr(torch, "from_dlpack", CudaTensor.of)
    monkeypatch.setattr(
        torch.cuda, "current_stream", lambda _: SimpleNamespace(cuda_stream=stream.ptr)
    )
    with simulated.counting() as counts:
        x = xb.restore(y, 15).x
    assert (x.device, counts["uploads"], counts["on_default_stream"]) == (y.device, 0, 0)
    assert_allclose(x.array.get(), xb.restore(Y, 15).x)


def test_a_real_cuda_tensor_runs_on_the_cuda_kernels(cupy):
    if not torch.cuda.is_available():
        pytest.skip("this needs a real GPU, and a PyTorch built for it")
    assert_like_numpy("restore", torch.tensor(Y, device="cuda"), to_host)
