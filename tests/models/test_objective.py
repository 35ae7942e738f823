"""`objective`, against each model's formula in NumPy and SciPy."""

import copy
import pickle

import numpy as np
import pytest
import scipy.special

import xproxbench as xb
from tests.support import oracle
from xproxbench.functions.losses import Loss
from xproxbench.kernels.dispatch import watching
from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.operators import Blur, FourierSampling, Mask
from xproxbench.regularizers import TGV, TV, GroupSparsity, Tikhonov
from xproxbench.solvers import Constraint, Penalty, SquaredError

RNG = np.random.default_rng(0)
Y, KEEP, PSF = (
    RNG.poisson(30, (16, 16)).astype(float),
    RNG.random((16, 16)) < 0.6,
    RNG.random((3, 3)),
)
WEIGHTS, FEW = RNG.random((16, 16)), {"tol": 0, "max_iter": 30}


def tv(x):
    return np.linalg.norm(oracle.gradient(x), axis=0).sum()


def rof(x, y=Y, weight=3):
    return np.sum((x - y) ** 2) / 2 + weight * tv(x)


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        (L2(), lambda z: (z - Y) ** 2 / 2),
        (L2(WEIGHTS), lambda z: WEIGHTS * (z - Y) ** 2 / 2),
        (L1(), lambda z: abs(z - Y)),
        (Huber(2), lambda z: scipy.special.huber(2, z - Y)),
        (Poisson(4), lambda z: scipy.special.kl_div(Y, z + 4)),
    ],
)
def test_each_loss_under_a_blur_and_a_mask(loss, formula):
    seen = []
    keywords = {"operator": Mask(KEEP) @ Blur(PSF), "loss": loss, "callback": seen.append}
    result = xb.restore(Y, 0.3, **keywords, **FEW)
    for one in (result, seen[4]):
        expected = formula(oracle.blur(one.x, PSF))[KEEP].sum() + 0.3 * tv(one.x)
        assert one.objective == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("scale", [1, 1e-16, 1e16])
@pytest.mark.parametrize("regularizer", [TV(), GroupSparsity(), TGV()])
def test_each_kind_of_regularizer_at_any_scale(regularizer, scale):
    y = np.float32(scale * Y)
    if isinstance(regularizer, TV):
        regularizer += 0.1 / scale * Tikhonov()
    x = (result := xb.restore(y, 3 * scale, regularizer=regularizer, **FEW)).x.astype(float)
    expected = np.sum((x - y) ** 2) / 2 + 3 * scale * regularizer(x)
    assert result.objective / expected == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("solver", ["auto", "dr"])
def test_a_batch_has_the_sum(solver):
    result = xb.restore(ys := np.stack([Y, 2 * Y.T]), [3, 5], batch_axis=0, solver=solver)
    assert result.objective == pytest.approx(sum(map(rof, result.x, ys, [3, 5])))


def test_a_batch_with_auxiliary_variables():
    result = xb.restore(ys := np.stack([Y, 2 * Y.T]), 3, batch_axis=0, regularizer=TGV())
    expected = np.sum((result.x - ys) ** 2) / 2 + 3 * sum(map(TGV(), result.x))
    assert result.objective == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("loss", "power"), [(L2(), 2), (L1(), 1)])
def test_complex_data(loss, power):
    y = (sampling := FourierSampling(KEEP))(Y)
    x = (result := xb.restore(y, 0.5, operator=sampling, loss=loss, **FEW)).x
    expected = np.sum(abs(sampling(x) - y) ** power) / power + 0.5 * TV()(x)
    assert result.objective == pytest.approx(expected)


def test_the_other_models():
    for solver in ("auto", "mlfbf"):
        result = xb.restore_constrained(Y, 500, solver=solver)
        assert result.objective == pytest.approx(rof(result.x, weight=0))
    assert (result := xb.restore_within(Y, 40)).objective == pytest.approx(tv(result.x))
    assert (result := xb.refit(Y, 3)).objective == pytest.approx(rof(result.biased))
    result = xb.choose_weight(Y, 5)
    assert result.objective == pytest.approx(rof(result.x, weight=result.weight))
    assert xb.restore(Y, 0).objective == pytest.approx(0, abs=1e-20)


def test_minimize_has_none_only_with_a_term_that_has_no_value():
    terms, box = [SquaredError(Y, weight=2), 12 * TV()], Constraint(lambda z: z.clip(25, 35))
    for own in (terms, [*terms, box]):
        assert (result := xb.minimize(Y, own, **FEW)).objective == pytest.approx(4 * rof(result.x))
    assert xb.minimize(Y, [*terms, Penalty(lambda z, _: z)], **FEW).objective is None

    class Mine(Loss):
        prox_residual = staticmethod(L2.prox_residual)

    assert xb.restore(Y, 3, loss=Mine(), **FEW).objective is None


@pytest.mark.parametrize(
    ("y", "keywords"), [(Y, {}), (Y, {"solver": "mlfbf"}), (Y, {"loss": Poisson()}), (Y[0], {})]
)
def test_it_is_that_of_the_data_as_they_were(y, keywords):
    result = xb.restore(buffer := y.copy(), 0.3, **keywords)
    buffer[:] = 0
    assert result.objective == xb.restore(y, 0.3, **keywords).objective > 0


def test_a_signal():
    result = xb.restore(Y[0], 3)
    assert result.objective == pytest.approx(rof(result.x, Y[0]))


def test_it_costs_nothing_until_it_is_asked_for_and_survives_a_pickle():
    launches = []
    with watching(lambda launch: launches.append(launch.signature.name)):
        result = xb.restore(Y, 3, operator=Blur(PSF), callback=lambda _: None, **FEW)
        assert "mixed_norm" not in launches
        assert result.objective == result.objective
    assert launches.count("mixed_norm") == 1
    for twin in (pickle.loads(pickle.dumps(xb.restore(Y, 3))), copy.deepcopy(xb.restore(Y, 3))):
        assert twin.objective == pytest.approx(rof(twin.x))


@pytest.mark.parametrize("library", ["array_api_strict", "jax.numpy", "torch", "xarray"])
def test_other_libraries_arrays(library):
    module, seen = pytest.importorskip(library), []
    y = getattr(module, "asarray", None) or module.DataArray
    result = xb.restore(y(np.float32(Y)), 3, callback=seen.append, **FEW)
    assert result.objective == seen[-1].objective == pytest.approx(rof(np.asarray(result.x)), 1e-5)
