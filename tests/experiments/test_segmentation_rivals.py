"""The segmentation paper's rivals solve what they say they do."""

import dataclasses
import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.experiments import OPTIONS, row
from tests.support.images import noisy_blocks
from xproxbench.experiments import plan
from xproxbench.experiments.quality import overall_accuracy
from xproxbench.experiments.segmentation import phantoms, speckle_rivals, wavelet_rivals
from xproxbench.experiments.segmentation.tuning import tuned
from xproxbench.operators import Blur, Wavelet

Y, PSF = noisy_blocks((8, 8)), np.array([[1, 6, 1]]) / 8
K = Blur(PSF, "zero") @ Wavelet("haar", 1).T
MATRIX = oracle.matrix_of(K, Y.shape)


def test_wavelet_lasso():
    x = cp.Variable(Y.size)
    oracle.solve(cp.sum_squares(MATRIX @ x - Y.ravel()) / 2 + 9 * cp.norm1(x))
    assert_allclose(wavelet_rivals.lasso(K, Y, 9, 200).ravel(), x.value, atol=1e-3)


def test_aonclp_ends_where_its_own_orders_hold_it():
    x = wavelet_rivals.aonclp(K, Y, 20, 300).ravel()
    order = 1 / (1 + np.exp(-0.51 * (np.log(abs(x) + 1) - 1)))
    force, slope = MATRIX.T @ (Y.ravel() - MATRIX @ x), 20 * order * (abs(x) + 1) ** (order - 1)
    assert_allclose(force[x != 0], (np.sign(x) * slope)[x != 0], atol=1e-4)
    assert (x == 0).any()
    assert np.all(abs(force[x == 0]) <= slope[x == 0])


def test_gmep_ends_at_a_stationary_point():
    pilot = K.adjoint(Y)
    x, (shapes, scales) = (
        wavelet_rivals.gmep(K, Y, 50, 300, pilot, 1),
        wavelet_rivals.subband_powers(pilot, 1),
    )

    def objective(c):
        return np.sum((K(c) - Y) ** 2) / 2 + 50 * np.sum(((c / scales) ** 2 + 1e-6) ** (shapes / 2))

    for move in 1e-5 * np.random.default_rng(0).standard_normal((5, *Y.shape)):
        assert objective(x + move) == pytest.approx(objective(x - move), abs=1e-7)


@pytest.mark.parametrize("shape", [0.5, 1.4])
def test_the_fit_finds_a_generalised_gaussians_parameters(shape):
    sample = scipy.stats.gennorm(shape, scale=3).rvs(20_000, random_state=0)
    assert wavelet_rivals.fitted_power(sample) == pytest.approx((shape, 3), rel=0.07)


def test_slats_smoothing():
    u, feature = cp.Variable(Y.size), Y / 40
    blocks = oracle.gradient_blocks(u, Y.shape)
    energy = cp.sum_squares(blocks) / 2 + cp.sum(cp.norm(blocks, 2, axis=0))
    oracle.solve(cp.sum_squares(u - feature.ravel()) / 2 + 0.4 * energy)
    assert_allclose(speckle_rivals.slat_smoothing(feature, 0.4, 1000).ravel(), u.value, atol=1e-3)


def test_tuning_finds_each_parameter():
    def score(found):
        return -(math.log(found["a"] / 7) ** 2) - math.log(found["b"] / 0.2) ** 2

    options = dataclasses.replace(OPTIONS, effort=plan.NORMAL)
    assert tuned(options, dict, score, {"a": 1, "b": 1}) == pytest.approx({"a": 7, "b": 0.2})


def test_the_table_shows_what_the_library_gives():
    shown = row("segmentation-table-1", phantom="three regions", method="P-SASL-PAM, defaults")
    phantom = phantoms.speckled(phantoms.geometry("bands", 16))
    result = xb.restore_and_segment(phantom.y, phantoms.PSF, phantom.sigma, 3, max_iter=10)
    peak = max(abs(phantom.clean).max(), abs(result.x).max())
    expected = 10 * np.log10(peak**2 / np.mean((result.x - phantom.clean) ** 2))
    assert shown["psnr"] == pytest.approx(expected, abs=0.01)
    assert shown["accuracy"] == overall_accuracy(result.labels, phantom.labels)
