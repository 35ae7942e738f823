"""Losses and sums in every model, and the pairings that are refused."""

import math
from functools import partial

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from xproxbench import prox
from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.operators import Blur, FourierSampling, Gradient, Mask
from xproxbench.regularizers import TGV, TV, Hessian, Tikhonov
from xproxbench.solvers import Constraint, DataTerm, Penalty, SquaredError

Y = abs(noisy_blocks((8, 9)))
KEEP = np.random.default_rng(0).random(Y.shape) < 0.7
CLEAN = np.float32(skimage.data.camera().reshape(64, 8, 64, 8).mean((1, 3)))
BOX = Blur(np.ones((3, 3)) / 9, "reflect")


def rms(x, reference=CLEAN):
    return np.sqrt(np.mean(abs(x - reference) ** 2))


def test_l1_removes_salt_and_pepper():
    draws = np.random.default_rng(0).random(CLEAN.shape)
    y = np.where(draws < 0.2, np.float32(255) * (draws < 0.1), CLEAN)
    result = xb.restore(y, 0.7, loss=L1())
    assert result.converged
    assert rms(result.x) < rms(y) / 4


def test_poisson_deblurs_counts():
    y = np.random.default_rng(0).poisson(BOX(CLEAN) / 10)
    result = xb.restore(y, 0.1, operator=BOX, loss=Poisson())
    assert result.converged
    assert rms(10 * result.x) < rms(10 * y) / 2


def test_tv_fills_in_three_quarters_of_the_frequencies():
    x, frequencies = CLEAN * np.exp(0.02j * np.arange(64)), np.fft.fftfreq(64)
    radii = np.hypot(frequencies[:, None], frequencies) * np.random.default_rng(0).random(x.shape)
    sampling = FourierSampling(radii < np.quantile(radii, 0.25))
    result = xb.restore(sampling(x), 0.5, operator=sampling)
    assert result.converged
    assert rms(result.x, x) < 0.7 * rms(sampling.adjoint(sampling(x)), x)


def uneven_noise(random):
    deviations = np.linspace(0.5, 2, 64, dtype=np.float32)[None]
    return CLEAN + 15 * deviations * random.standard_normal(CLEAN.shape), 15, L2(deviations**-2)


@pytest.mark.parametrize("regularizer", [TV(), Tikhonov(), TV(huber=5) + Hessian()], ids=str)
@pytest.mark.parametrize(
    "observed",
    [
        lambda random: (np.float64(random.poisson(CLEAN)), None, Poisson()),
        lambda random: (random.normal(CLEAN, 15), 15, Huber(20)),
        uneven_noise,
    ],
    ids=["poisson", "huber", "weighted"],
)
def test_the_chosen_weight_is_near_the_best(observed, regularizer):
    y, sigma, loss = observed(np.random.default_rng(1))
    chosen = xb.choose_weight(y, sigma, loss=loss, regularizer=regularizer, probes=2)
    solve = partial(xb.restore, y, loss=loss, regularizer=regularizer, tol=1e-2)
    assert rms(chosen.x) <= 1.03 * min(
        rms(solve(c * chosen.weight).x) for c in (0.4, 0.7, 1.4, 2.5)
    )
    assert min(chosen.risks) == pytest.approx(rms(chosen.x) ** 2, rel=0.25)


@pytest.mark.parametrize("mode", ["joint", "posterior"])
def test_a_refit_gives_back_what_its_own_loss_would(mode):
    """Each flat region gets its counts' mean, or with a robust loss their median."""
    y = np.array([5.0, 2, 2, 30, 33, 30])
    assert_allclose(xb.refit(y, 0.7, mode=mode, loss=Poisson()).x, [3] * 3 + [31] * 3, atol=0.05)
    x = xb.refit(y, 0.09, mode=mode, loss=Huber(0.05)).x
    assert_allclose(x, [2] * 3 + [30] * 3, atol=0.1)


def test_data_of_weight_zero_may_hold_anything(path):
    x = xb.restore(path.put(np.where(KEEP, Y, np.nan)), 30, loss=L2(2 * KEEP), tol=0, max_iter=20).x
    expected = xb.restore(Y, 15, operator=Mask(KEEP), tol=0, max_iter=20).x
    assert_allclose(path.get(x), expected, atol=1e-9)


def test_poisson_with_no_counts_at_all(path):
    result = xb.restore(path.put(0 * Y), 0.1, operator=BOX, loss=Poisson())
    assert result.converged
    assert not path.get(result.x).any()


@pytest.mark.parametrize("start", [0 * Y, Y], ids=["flat", "data"])
def test_minimize_with_our_terms_is_restore(start):
    stated, plain = xb.minimize(start, [SquaredError(Y), 30 * TV()]), xb.restore(Y, 15)
    assert (stated.iterations, stated.reason) == (plain.iterations, plain.reason)
    assert_allclose(stated.x, plain.x, atol=1e-9)
    assert stated.gap == pytest.approx(2 * plain.gap, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-5, 1e5])
def test_scaling_the_objective_of_minimize_changes_nothing(scale):
    def shrink(z, step):
        return prox.block_soft_threshold(z, 30 * scale * step)

    x = xb.minimize(0 * Y, [SquaredError(Y, weight=scale), Penalty(shrink, operator=Gradient())]).x
    assert oracle.relative_error(x, oracle.restoration(Y, weight=15)) <= 1e-3


@pytest.mark.parametrize(("scale", "weight"), [(1e6, 1e-9), (1e-6, 1e5), (1, 1e-4)])
def test_minimize_finds_the_scale_where_no_data_term_gives_it(scale, weight):
    def filled_in(c, w):
        known = Constraint(lambda z: np.where(KEEP, c * Y, z))
        return (
            xb.minimize(c * KEEP * Y, [w * (TV() + 0.05 / c * Tikhonov()), known], tol=1e-4).x / c
        )

    assert oracle.relative_error(filled_in(scale, weight), filled_in(1, 1)) <= 2e-4


def test_a_radius_of_zero_that_allows_only_zero():
    result = xb.restore_constrained(Y, 0, regularizer=Tikhonov(0))
    assert (result.reason, result.x.any()) == ("exact", False)


def test_sums_are_written_as_on_paper():
    whole = sum([np.float64(2) * TV(), Tikhonov() * 0.5, 3 * (Hessian() + TV(1))])
    assert whole(Y) == pytest.approx(
        2 * TV()(Y) + Tikhonov()(Y) / 2 + 3 * (Hessian()(Y) + TV(1)(Y))
    )
    assert repr(2 * Hessian() + Tikhonov()) == "2 * Hessian() + Tikhonov(order=1)"
    assert len({TV(weights=KEEP), TV(weights=KEEP * 1), TV(weights=~KEEP), TV()}) == 3


def test_a_map_that_changes_later_changes_no_term():
    weights = np.ones(Y.shape)
    regularizer, loss = TV(weights=weights), L2(weights)
    weights[:] = 0
    x = xb.restore(Y, 15, regularizer=regularizer, loss=loss, tol=0, max_iter=5).x
    assert_array_equal(x, xb.restore(Y, 15, tol=0, max_iter=5).x)


restore = partial(xb.restore, Y, 1)
MASKED = np.ma.masked_less(Y, 60)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xb.restore(Y - 60, 1, loss=Poisson()), "y holds a negative count"),
        (lambda: restore(loss=Poisson(), bounds=(None, -1)), "no positive value"),
        (lambda: Poisson(-1), "background must not be negative"),
        (lambda: restore(loss=Poisson(Y.T)), r"background has shape \(9, 8\)"),
        (lambda: restore(loss=L2(Y.T)), r"weights has shape \(9, 8\), which does not fit"),
        (lambda: restore(regularizer=TV(weights=Y[0])), r"weights has shape \(9,\)"),
        (lambda: restore(loss=L2(0 * Y)), "weights are zero everywhere"),
        (lambda: L2(-Y), "weights must not be negative"),
        (lambda: TV(weights=Y * np.nan), "weights holds NaN"),
        (lambda: restore(loss=L1), "loss must be an instance"),
        (lambda: Huber(0), "delta must be positive"),
        (lambda: Tikhonov(3), "order must be 0, 1 or 2"),
        (lambda: TV("frobenius"), "p must be 1, 2, math.inf or 'nuclear'"),
        (lambda: TV(math.inf, huber=1), "huber needs a p of"),
        (lambda: -1 * TV(), "factor must not be negative"),
        (lambda: TGV() + TGV(1), "only one TGV"),
        (lambda: restore(loss=L1(), solver="accelerated"), r"'accelerated' cannot take L1\(\)"),
        (lambda: restore(loss=Huber(1), solver="gfb"), "'gfb' cannot take Huber"),
        (lambda: restore(loss=Poisson(), solver="dr"), r"'dr' cannot take Poisson\(\)"),
        (lambda: restore(regularizer=Tikhonov(), solver="gfb-graph"), "cannot take Tikhonov"),
        (lambda: restore(regularizer=TV() + TV(1), solver="dr"), "cannot take a sum"),
        (lambda: xb.restore_constrained(Y, 1, regularizer=TV() + TV(1)), "a single regularizer"),
        (lambda: xb.restore_constrained(Y, 1, "epigraph", regularizer=Tikhonov()), "not Tikhonov"),
        (lambda: xb.refit(Y, 1, regularizer=TV(huber=1)), "to be refitted; got TV.*huber"),
        (lambda: xb.choose_weight(Y, 3, loss=Poisson()), "sigma must be None"),
        (lambda: xb.choose_weight(Y, loss=L2(Y)), "sigma is needed"),
        (lambda: xb.minimize(Y, [L1(), TV()]), r"terms\[0\]: a loss needs its data"),
        (lambda: xb.minimize(Y, [DataTerm(-Y, Poisson()), TV()]), "negative count"),
        (lambda: xb.restore(MASKED, 1), "y is a masked array"),
        (lambda: xb.restore(list(MASKED), 1), "y is a masked array"),
        (lambda: xb.restore([Y, MASKED], 1, batch_axis=0), "y is a masked array"),
        (lambda: xb.minimize(Y, [DataTerm(MASKED, L1())]), "y is a masked array"),
        (lambda: L2(MASKED), "weights is a masked array"),
        (lambda: TV(weights=MASKED), "weights is a masked array"),
        (lambda: Mask(MASKED > 70), "keep is a masked array"),
    ],
)
def test_an_error_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
