"""What is particular to PyTorch's tensors."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.ndimage import uniform_filter

import xproxbench as xb
from tests.support.public_calls import BRIEFLY, assert_like_numpy
from tests.support.solves import Y
from xproxbench.backend.arrays import to_host


@pytest.mark.parametrize("kernels", [True, False])
def test_a_cpu_tensor_takes_the_method_of_a_cpu(kernels):
    with xb.use_kernels(kernels):
        x = xb.restore_constrained(torch.tensor(Y), 2500, **BRIEFLY).x
    assert_allclose(x, xb.restore_constrained(Y, 2500, "direct", **BRIEFLY).x)


@pytest.mark.parametrize("dtype", [torch.uint8, torch.float16, torch.bfloat16])
def test_a_narrow_tensor_is_solved_in_float32(dtype):
    y = torch.tensor(Y.clip(0, 255)).to(dtype).T  # strided, too
    assert torch.equal(xb.restore(y, 15).x, xb.restore(y.float().contiguous(), 15).x)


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


def test_patches_take_tensors_and_a_network_is_a_denoiser():
    y = torch.from_numpy(np.random.default_rng(0).normal(100, 20, (24, 27)).cumsum(axis=1))
    assert_allclose(xb.denoise(y, 20).x, xb.denoise(y.numpy(), 20).x)
    network = torch.nn.Conv2d(1, 1, 3, padding="same", padding_mode="reflect", bias=False).double()
    torch.nn.init.constant_(network.weight, 1 / 9)
    blur = xb.operators.Blur([[0.2, 0.6, 0.2]])

    def by_scipy(x, _):
        return uniform_filter(x, 3, mode="mirror")

    x = xb.plug_and_play(y, blur, 20, denoiser=lambda x, _: network(x[None])[0]).x
    assert_allclose(
        x.detach(), xb.plug_and_play(y.numpy(), blur, 20, denoiser=by_scipy).x, atol=0.5
    )


def test_the_gradient_of_patches_is_that_of_finite_differences():
    y, move = torch.from_numpy(np.random.default_rng(0).normal(100, 20, (2, 16, 18)))
    xb.denoise(tracked := y.clone().requires_grad_(), 20).x.square().sum().backward()
    ahead, behind = (xb.denoise(y + step * move, 20).x.square().sum() for step in (1e-8, -1e-8))
    assert_allclose((tracked.grad * move).sum(), (ahead - behind) / 2e-8, rtol=1e-5)
