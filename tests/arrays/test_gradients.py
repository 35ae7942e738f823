"""Gradients through the definitions, against central differences of the kernels on NumPy."""

import math
from functools import partial

import jax
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF
from tests.support.public_calls import MODELS, OPERATORS, PROXES
from tests.support.solves import GRAPH, Y
from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.operators import Blur, Mask, Subsample
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Tikhonov

NOISY = noisy_blocks((10, 12))
IMAGES = {"noisy": NOISY, "flat-regions": noisy_blocks((10, 12), sigma=0)}
BLUR = Blur(ASYMMETRIC_PSF)


def assert_gradient(function, y, level, step=1e-5, tolerance=1e-5):
    """`function` takes an image and a number to an array. One random slope in each is compared."""
    random = np.random.default_rng(1)
    along, seen = random.standard_normal(y.shape), random.standard_normal(function(y, level).shape)
    given = [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in (y, level)]
    result = function(*given)
    assert_allclose(result.detach(), function(y, level), rtol=1e-6, atol=1e-6)
    loss = (result * torch.tensor(seen)).sum()
    in_y, in_level = torch.autograd.grad(loss, given, materialize_grads=True)
    for slope, dy, dlevel in (
        (np.vdot(in_y.numpy(), along), step * along, 0),
        (float(in_level), 0, step),
    ):
        change = function(y + dy, level + dlevel) - function(y - dy, level - dlevel)
        assert slope == pytest.approx(np.vdot(change, seen) / (2 * step), tolerance, tolerance)


def image_of(model, **keywords):
    return lambda y, level: model(y, level, **keywords).x


UNROLLED = {
    "denoising": {},
    "anisotropic": {"regularizer": TV(1)},
    "maximum": {"regularizer": TV(math.inf)},
    "bounds": {"bounds": (70, 170)},
    "deblurring": {"operator": BLUR},
    "reflecting-blur": {"operator": Blur(ASYMMETRIC_PSF, "reflect"), "bounds": (50, 175)},
    "inpainting": {"operator": Mask(noisy_blocks((10, 12), seed=2) % 1 > 0.3) @ BLUR},
    "upscaling": {"operator": Subsample(2)},
    "mlfbf": {"solver": "mlfbf"},
    "weighted": {"loss": L2(abs(NOISY) / 100), "regularizer": TV(weights=NOISY > 70)},
    "hessian": {"regularizer": Hessian()},
    "batch": {"batch_axis": 0},
    "tgv": {"regularizer": TGV(), "operator": BLUR},
    "nltv": {"regularizer": NLTV(NOISY, **GRAPH)},
    "groups": {"regularizer": GroupSparsity(levels=2), "operator": BLUR},
}


@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize("name", UNROLLED)
def test_forty_iterations_have_their_own_gradient(name, image):
    solve = image_of(xb.restore, tol=0, max_iter=40, **UNROLLED[name])
    if (name, image) == ("upscaling", "flat-regions"):  # equal moves put its steps on a kink
        assert_gradient(solve, IMAGES[image] + 1e-4 * NOISY, 7.3, 1e-6)
    else:
        assert_gradient(solve, IMAGES[image], 7.3)


@pytest.mark.parametrize("image", IMAGES)
@pytest.mark.parametrize("operator", [None, BLUR], ids=["denoising", "deblurring"])
def test_a_solve_to_its_own_stop(operator, image):
    assert_gradient(image_of(xb.restore, operator=operator), IMAGES[image], 7.3)


@pytest.mark.parametrize("method", ["epigraph", "direct", "direct-sort"])
def test_a_constraint_and_its_radius(method):
    solve = image_of(xb.restore_constrained, method=method, tol=0, max_iter=20)
    assert_gradient(solve, NOISY, 2500.0)


SIGNAL = noisy_blocks((8,))
SMOOTH = 1e-3 * Tikhonov() + 2e-4 * Tikhonov(0)
CONVERGED = {
    "dr": (partial(xb.restore, solver="dr"), 15.0),
    "gfb-graph": (partial(xb.restore, solver="gfb-graph"), 15.0),
    "gfb": (
        partial(
            xb.restore, solver="gfb", regularizer=GroupSparsity(2, True, None, window=[1, 0.5])
        ),
        15.0,
    ),
    "l1": (partial(xb.restore, loss=L1(), regularizer=SMOOTH), 15.0),
    "huber": (partial(xb.restore, loss=Huber(9), regularizer=0.1 * TV(huber=5) + SMOOTH), 15.0),
    "poisson": (partial(xb.restore, loss=Poisson(1)), 0.15),
    "level-set": (partial(xb.restore_constrained, regularizer=TV(huber=9)), 60.0),
    "warm": (lambda y, w, **stop: xb.restore(y, w, x0=xb.restore(y, 14), **stop), 15.0),
    "refit": (xb.refit, 15.0),
    "posterior-refit": (partial(xb.refit, mode="posterior", penalty="qo"), 15.0),
    "within": (xb.restore_within, 40.0),
    "choose_weight": (lambda y, _, **stop: xb.choose_weight(y, 20, weights=[15], **stop), 0.0),
}


@pytest.mark.parametrize("name", CONVERGED)
def test_steps_that_are_held_constant_leave_the_gradient_of_the_minimiser(name):
    model, level = CONVERGED[name]
    assert_gradient(image_of(model, tol=0, max_iter=300), SIGNAL, level, 1e-3, 1e-4)


@pytest.mark.parametrize("model", [xb.restore, xb.refit])
def test_a_flat_image_passes_on_only_the_mean_of_a_change(model):
    y = torch.full((6, 5, 2), 80.0, requires_grad=True)
    result = model(y, 15, channel_axis=-1)
    result.x[1, 2, 0].backward()
    assert torch.equal(result.x, y)
    assert_allclose(y.grad, np.broadcast_to([1 / 30, 0], y.shape), atol=2e-4)


def test_a_best_flat_image():
    assert_gradient(lambda y, _: xb.restore_constrained(y, 0, operator=BLUR).x, NOISY, 0.0)
    assert_gradient(image_of(xb.restore_within), NOISY, 1e4)


def test_a_weight_of_zero_has_its_slope_from_the_right():
    weight = torch.tensor(0.0, requires_grad=True)
    xb.restore(torch.tensor([0.0, 9.0]), weight, tol=0, max_iter=99).x[0].backward()
    assert weight.grad == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", [*OPERATORS, *PROXES, "minimize"])
def test_every_operator_and_prox(name):
    def everything(y, _):
        parts = [part.reshape(-1) for part in (MODELS | OPERATORS | PROXES)[name](y)]
        is_complex = name in ("Diagonal", "FourierSampling")
        parts = [part.real + part.imag if is_complex else part for part in parts]
        return (torch if torch.is_tensor(y) else np).concatenate(parts)

    assert_gradient(everything, Y, 0.0)


@pytest.mark.parametrize("p", [1, 2, math.inf])
@pytest.mark.parametrize("name", ["block_soft_threshold", "project_dual_ball", "project_l1p_ball"])
def test_a_prox_in_its_threshold_and_at_zero_blocks(name, p):
    blocks = np.random.default_rng(0).standard_normal((2, 9)) * (np.arange(9) > 2)
    assert_gradient(partial(getattr(xb.prox, name), p=p), blocks, 0.8)


def test_a_regularizers_value():
    assert_gradient(
        lambda x, _: np.float64(v) if isinstance(v := TV()(x), float) else v, NOISY, 0.0
    )
    x = torch.tensor(SIGNAL, requires_grad=True)
    (value := TGV()(x)).backward()
    assert np.vdot(x.grad.numpy(), SIGNAL) == pytest.approx(
        value.item(), rel=2e-3
    )  # Euler's identity


def test_a_weight_alone_may_need_the_gradient():
    weight = torch.tensor(0.1, requires_grad=True)
    xb.restore(torch.tensor([0.0, 1.0]), weight, tol=0, max_iter=99).x[0].backward()
    assert weight.grad == pytest.approx(1, abs=1e-3)


def test_a_users_operator_may_need_the_gradient():
    gain = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)

    def scale(x):
        return gain * x

    scale.adjoint = scale
    xb.restore(
        torch.tensor([2.0, 8.0]).double(), 0, operator=scale, tol=0, max_iter=300
    ).x.sum().backward()
    assert gain.grad == pytest.approx(-10 / 2**2, rel=1e-4)


@pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")  # PyTorch's own use of it
def test_forward_mode_and_jax_agree_with_autograd():
    def loss(y):
        return (xb.restore(y, 15.0, tol=0, max_iter=5).x ** 2).sum()

    y = torch.tensor(SIGNAL, requires_grad=True)
    loss(y).backward()
    with torch.autograd.forward_ad.dual_level():
        dual = torch.autograd.forward_ad.make_dual(y.detach(), torch.ones_like(y))
        slope = torch.autograd.forward_ad.unpack_dual(loss(dual)).tangent
    assert float(slope) == pytest.approx(float(y.grad.sum()))
    assert_allclose(torch.func.grad(loss)(y.detach()), y.grad)
    with jax.enable_x64():
        assert_allclose(jax.grad(loss)(jax.numpy.asarray(SIGNAL)), y.grad)


def test_without_a_gradient_a_parameter_runs_on_the_kernels():
    with torch.no_grad():
        x = xb.restore(
            torch.nn.Parameter(torch.tensor(NOISY)), torch.nn.Parameter(torch.tensor(15.0))
        ).x
    assert np.array_equal(x, xb.restore(NOISY, 15).x)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("psf", Blur),
        ("guide", partial(NLTV, **GRAPH)),
        ("y", lambda y: xb.restore_and_segment(y, ASYMMETRIC_PSF, 5, max_iter=1)),
        ("bounds", lambda y: xb.restore(y, 9, bounds=(y.min(), None))),
    ],
)
def test_an_argument_that_is_held_constant_says_so(name, call):
    with pytest.warns(UserWarning, match=f"{name} is held constant"):
        call(torch.tensor(NOISY, requires_grad=True))
