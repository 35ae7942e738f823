"""The segmentation samplers, against laws that are known exactly."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import xproxbench as xb
from tests.support import oracle
from tests.support.paths import REAL, STRICT, on
from xproxbench.experiments import paper_data
from xproxbench.experiments.quality import overall_accuracy, snr
from xproxbench.experiments.segmentation import phantoms
from xproxbench.experiments.segmentation.speckle_rivals import wiener
from xproxbench.functions.least_squares import LeastSquares
from xproxbench.kernels.stencils import Differences
from xproxbench.models.segmentation.gibbs import drawn_tissue
from xproxbench.models.segmentation.samplers import Hamiltonian, Langevin
from xproxbench.operators import Blur
from xproxbench.operators.observation import observation
from xproxbench.prox.mixture import relabelled

METHODS = ["pp-ula", "p-ula", "hmc"]
DISC = phantoms.speckled(phantoms.geometry("disc", 64))
PSF = np.array([[0.2, 1.0, -0.3], [0.0, 0.4, 0.1]])


def sampled(phantom, method, **keywords):
    arguments = phantom.y, phantom.psf, phantom.sigma, phantom.regions
    return xb.restore_and_segment(*arguments, method=method, **keywords)


@pytest.mark.parametrize(
    "make",
    [
        lambda data, random: Langevin(data, random, 0.09, 0.5),
        lambda data, random: Langevin(data, random, 0.15, None),
        lambda data, random: Hamiltonian(data, random, 0.5),
    ],
    ids=METHODS,
)
def test_the_draws_match_a_gaussian_posterior(make):
    """With p = 2 the posterior is Gaussian. Its copies on a periodic image are many chains."""
    random, sigma, scale = np.random.default_rng(0), 3.0, 6.0
    tile = 9 * random.standard_normal((3, 4))
    y = np.tile(tile, (16, 12))
    blur = np.fft.fft2(oracle.blur(np.eye(1, y.size).reshape(y.shape), PSF))
    variances = 1 / (np.abs(blur) ** 2 / sigma**2 + 2 / scale**2)
    mean = np.fft.ifft2(variances * blur.conj() * np.fft.fft2(y)).real / sigma**2
    sampler = make(LeastSquares(observation([Blur(PSF)], y, None), y), random)
    x, prior, errors = 0 * y, (2 + 0 * y, math.log(scale) + 0 * y, sigma), []
    for sweep in range(1500):
        errors.append((x := sampler(x, *prior, sweep < 300)) - mean)
    errors, covariance = np.array(errors[300:]), np.fft.ifft2(variances).real
    assert_allclose(errors.reshape(-1, 16, 3, 12, 4).mean(axis=(0, 1, 3)), 0, atol=0.06)
    found = np.fft.ifft2(np.mean(np.abs(np.fft.fft2(errors)) ** 2, axis=0)).real / y.size
    # An unadjusted step overstates the variance by about half its length.
    share = 0.02 if isinstance(sampler, Hamiltonian) else 0.1
    assert_allclose(found[:3, :3], covariance[:3, :3], atol=share * covariance[0, 0])
    assert abs(stats.kurtosis(errors.ravel())) < 0.05


@pytest.mark.parametrize("p", [0.7, 1.4])
def test_hmc_draws_a_heavy_tailed_posterior(p):
    y, grid = np.full((30, 30), 8.0), np.linspace(-40, 50, 9001)
    density = np.exp(-((grid - 8) ** 2) / 50 - (np.hypot(grid, 1) / 3) ** p)
    data = LeastSquares(observation([Blur([[1.0]])], y, None), y)
    sampler, x, draws = Hamiltonian(data, np.random.default_rng(0), 1.0), y, []
    for sweep in range(500):
        draws.append(x := sampler(x, p + 0 * y, math.log(3) + 0 * y, 5.0, sweep < 200))
    wanted = np.interp([0.1, 0.5, 0.9], np.cumsum(density) / density.sum(), grid)
    assert_allclose(np.quantile(draws[200:], [0.1, 0.5, 0.9]), wanted, atol=0.1)


def test_the_labels_follow_the_potts_law():
    """Each of many 2×2 images is a chain. No neighbour counts along the axis that lists them."""
    random, count, tissues = (
        np.random.default_rng(0),
        20_000,
        np.array([[1, 2, 0.5], [0, 0.4, -1], [0, 0.2, 0.5]]),
    )
    sizes, grid = (
        np.array([[0.0, 0.5], [-1.0, 1.0]]),
        Differences((count, 2, 2), (3,), (0.0, 1.0, 0.5)),
    )
    members = np.zeros((3, count, 2, 2)) + np.eye(3)[0].reshape(3, 1, 1, 1)
    magnitudes, colours = (np.tile(one, (count, 1, 1)) for one in (sizes, np.eye(2)))
    for turn in [0.0, 1.0] * 20:
        chances = random.random(colours.shape)
        members, shape, _ = relabelled(
            grid, members, magnitudes, chances, colours, tissues, turn, 0.9
        )
    labels, (p, beta, factor) = members.argmax(axis=0), tissues
    assert_array_equal(shape, p[labels])
    states = np.reshape(list(itertools.product(range(3), repeat=4)), (-1, 2, 2))
    alike = (states[:, 0] == states[:, 1]).sum(1) + 0.5 * (states[..., 0] == states[..., 1]).sum(1)
    odds = np.exp(
        0.9 * alike + np.sum(factor[states] - np.exp(p[states] * (sizes - beta[states])), (1, 2))
    )
    found = np.bincount(labels.reshape(count, 4) @ [27, 9, 3, 1], minlength=81) / count
    assert np.abs(found - odds / odds.sum()).sum() < 0.05


def test_a_regions_shape_and_scale_follow_their_posterior():
    random = np.random.default_rng(0)
    x = np.abs(stats.gennorm(0.8, scale=2).rvs(60, random))
    shapes, betas = np.meshgrid(np.linspace(0.1, 3, 300), np.linspace(-25, 4, 1200))
    powers = np.sum(x ** shapes[0, :, None], axis=1) * np.exp(-shapes * betas)
    # A flat prior in p, and Jeffreys' in b = exp(p β).
    density = shapes * special.softmax(-powers - len(x) * (betas + special.gammaln(1 + 1 / shapes)))
    p, draws = 1.0, []
    for _ in range(20_000):
        tried = p * math.exp(0.4 * random.standard_normal())
        pair = p, tried if 0.1 <= tried <= 3 else p
        draws.append(drawn_tissue(random, len(x), pair, [np.sum(x**one) for one in pair]))
        p = draws[-1][0]
    wanted = [np.average(one, weights=density) for one in (shapes, betas)]
    assert_allclose(np.mean(draws, axis=0), wanted, atol=0.02)


@pytest.mark.parametrize(("method", "sweeps"), [("pp-ula", 2000), ("p-ula", 4000), ("hmc", 400)])
def test_a_disc_is_found_and_the_result_holds_together(method, sweeps):
    result = sampled(DISC, method, max_iter=sweeps)
    assert overall_accuracy(result.labels, DISC.labels) > 96
    assert result.shapes[0] < result.shapes[1] - 0.2
    assert np.mean(result.labels[DISC.labels == 1] == 0) > 0.9
    assert_allclose(result.probabilities.sum(axis=0), 1, atol=1e-4)
    assert_array_equal(result.labels, result.probabilities.argmax(axis=0))
    assert np.mean((result.probabilities > 0.05) & (result.probabilities < 0.95)) > 0.01
    assert_allclose(
        result.shape_map, np.tensordot(result.shapes, result.probabilities, 1), rtol=1e-5
    )
    assert (result.iterations, result.converged, result.reason) == (sweeps, False, "fixed")
    if method != "p-ula":
        assert snr(result.x, DISC.clean) > snr(wiener(DISC.y, DISC.psf, 0.1), DISC.clean) + 0.5
    assert result.sigma == pytest.approx(DISC.sigma, rel=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("psf", [[[1.0]], [[0.2, 1.0, 0.2]]])
def test_under_a_mild_blur_sigma_is_as_given_and_the_laws_are_recovered(method, psf):
    y = Blur(psf)(DISC.clean) + 0.1 * np.random.default_rng(1).standard_normal(DISC.y.shape)
    result = xb.restore_and_segment(y, psf, 0.1, method=method, max_iter=600)
    assert result.sigma == pytest.approx(0.1)
    assert np.std(result.x - DISC.clean) < 0.125
    if method != "p-ula":  # its long step widens every law
        assert result.shapes == pytest.approx((0.6, 1.5), rel=0.15)
        assert result.scales[1] == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [0.3, 3])
def test_a_wrong_sigma_is_mended(method, factor):
    arguments = DISC.y, DISC.psf, factor * DISC.sigma
    result = xb.restore_and_segment(
        *arguments, method=method, max_iter=3000 if method == "p-ula" else 300
    )
    assert result.sigma == pytest.approx(DISC.sigma, rel=0.15)


@pytest.mark.slow
def test_regions_that_differ_only_in_shape_are_told_apart(fetched):
    phantom = phantoms.of_one_variance(
        phantoms.geometry("disc", 128), paper_data.simulations().psf, 5
    )
    assert overall_accuracy(sampled(phantom, "pp-ula").labels, phantom.labels) > 93


@pytest.mark.slow
def test_the_papers_first_simulation(fetched):
    phantom = phantoms.simulated(paper_data.simulations(), 2, seed=7)
    assert overall_accuracy(sampled(phantom, "pp-ula").labels, phantom.labels) > 99.5


@on(REAL, STRICT)
@pytest.mark.parametrize("method", METHODS)
def test_a_seed_gives_one_result_on_every_path(path, method):
    y, keywords = (
        np.float64(DISC.y[16:36, 8:30]),
        {"method": method, "max_iter": 4, "spacing": (1, 2)},
    )
    result = xb.restore_and_segment(path.put(y), PSF, 0.5, 3, **keywords)
    with xb.use_kernels(False):
        same, other = (xb.restore_and_segment(y, PSF, 0.5, 3, seed=s, **keywords) for s in (0, 1))
    assert_allclose(path.get(result.x), same.x, atol=1e-6)
    assert_allclose(path.get(result.probabilities), same.probabilities, atol=1e-9)
    assert_array_equal(path.get(result.labels), same.labels)
    assert np.abs(other.x - same.x).max() > 0.01


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("y", "regions"),
    [
        (np.zeros((9, 9)), 2),
        (np.ones((1, 1)), 1),
        (DISC.y[0], 6),
        (1e30 * DISC.y[:12].reshape(6, 8, -1), 2),
    ],
    ids=["blank", "pixel", "signal", "volume"],
)
def test_odd_images_give_finite_results(method, y, regions):
    sigma = 0.1 * max(np.abs(y).max(), 1)
    result = xb.restore_and_segment(
        y, np.ones((1,) * y.ndim), sigma, regions, method=method, max_iter=300
    )
    assert np.isfinite([*result.x.flat, *result.shapes, *result.scales, result.sigma]).all()
    assert result.probabilities.shape == (regions, *y.shape)


def test_a_callback_sees_the_draws_whose_mean_is_the_image():
    draws = []

    def keep(progress):
        draws.append(progress.x)
        if progress.iteration == 16:
            raise StopIteration

    result = sampled(DISC, "pp-ula", max_iter=20, boundary="valid", callback=keep)
    assert (result.iterations, result.reason) == (16, "callback")
    assert_allclose(result.x, np.mean(draws[10:], axis=0), atol=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "gibbs"}, "method must be one of 'pam', 'pp-ula'"),
        ({"wavelet": "db2"}, "wavelet is for method 'pam', not 'hmc'"),
        ({"shape_weight": 1}, "shape_weight is for method 'pam'"),
        ({"tol": 1e-3}, "tol is for method 'pam'"),
        ({"boundary": "zero"}, "boundary 'zero' is for method 'pam'"),
        ({"granularity": -1}, "granularity must not be negative"),
        ({"method": "pam", "granularity": 1}, "granularity is for the samplers"),
    ],
)
def test_an_error_names_the_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        sampled(DISC, **{"method": "hmc"} | keywords)
