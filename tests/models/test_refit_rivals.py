"""The rivals of the refitting paper's section 4, each from its own definition."""

import cvxpy as cp
import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle, refit_oracle
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF, relative_error
from xproxbench.experiments.refit.bregman import iterated_bregman, relaxed_bregman
from xproxbench.operators import Blur

# Here HO inverts a contrast, and so differs from HD.
Y, WEIGHT = noisy_blocks((3, 4), 30), 12
(GRADIENT,) = refit_oracle.tv_groups(Y.shape)
BLUR = Blur(ASYMMETRIC_PSF)
LONG = {"solver": "pd", "tol": 0, "max_iter": 1500}


def blurred(x):
    return oracle.blur(x, ASYMMETRIC_PSF)


def ours(penalty, operator=BLUR):
    return xb.refit(Y, WEIGHT, penalty, operator=operator, solver="dr", tol=1e-5).x


@pytest.fixture(scope="module")
def eta():
    """The subgradient of least norm, (52): each block's direction, or zero."""
    blocks = GRADIENT @ oracle.restoration(Y, weight=WEIGHT, forward=blurred).ravel()
    lengths = np.linalg.norm(blocks, axis=0)
    return blocks / np.where(lengths > 1e-4, lengths, np.inf)


def with_distances(eta, gammas):
    """Minimise the misfit plus each block's Bregman distance (38) times its γ."""
    x = cp.Variable(Y.size)
    blocks = refit_oracle.blocks_of(GRADIENT, x)
    distances = cp.norm(blocks, 2, axis=0) - cp.sum(cp.multiply(eta, blocks), axis=0)
    oracle.solve(refit_oracle.fit(x, Y, blurred) + cp.sum(cp.multiply(gammas, distances)))
    return x.value.reshape(Y.shape)


def test_bregman_based_refitting_is_hd(eta):
    # (48) holds the distances at zero, which is the limit of ever larger weights.
    hd = ours("hd")
    far, near = (relative_error(with_distances(eta, gamma), hd) for gamma in (1e2, 1e6))
    assert near < 1e-3 < far


def test_infimal_convolution_refitting_is_ho(eta):
    # (45) lets each block take either sign of η. HO picks the signs that fit best.
    ho = ours("ho")
    signs = np.where(np.sum(eta * (GRADIENT @ ho.ravel()), axis=0) < 0, -1, 1)
    assert relative_error(with_distances(signs * eta, 1e6), ho) < 1e-3
    assert (signs < 0).any()
    assert np.linalg.norm(blurred(ho) - Y) < np.linalg.norm(blurred(ours("hd")) - Y)


def test_the_best_of_both_bregmans_is_sd(eta):
    mixed = with_distances(eta, np.where(eta.any(axis=0), WEIGHT, 1e4))
    assert relative_error(ours("sd"), mixed) < 1e-4


@pytest.mark.parametrize("operator", [None, BLUR], ids=["denoise", "deblur"])
def test_clear_is_qo(operator):
    # CLEAR applies the Jacobian of the biased estimator to the data.
    more, less = (xb.restore(Y * s, WEIGHT, operator=operator, **LONG).x for s in (1.0001, 0.9999))
    assert relative_error(ours("qo", operator=operator), (more - less) / 2e-4) < 1e-4


def bregman_step(subgradient, gamma):
    x = cp.Variable(Y.size)
    distance = refit_oracle.mixed_norm([GRADIENT], x) - subgradient @ x
    oracle.solve(refit_oracle.fit(x, Y, blurred) + gamma * distance)
    matrix = oracle.matrix_of(blurred, Y.shape)
    return x.value.reshape(Y.shape), subgradient + matrix.T @ (Y.ravel() - matrix @ x.value) / gamma


def test_iterated_bregman_solves_41():
    subgradient = np.zeros(Y.size)
    for _ in range(3):
        expected, subgradient = bregman_step(subgradient, WEIGHT)
    assert relative_error(iterated_bregman(Y, WEIGHT, 3, operator=BLUR, **LONG), expected) < 1e-4


def test_relaxed_bregman_solves_46():
    expected, _ = bregman_step(bregman_step(np.zeros(Y.size), WEIGHT)[1], 200)
    assert relative_error(relaxed_bregman(Y, WEIGHT, 200, operator=BLUR, **LONG), expected) < 1e-4
