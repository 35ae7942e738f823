"""The estimate of the risk, against the true one and the reference figures."""

from dataclasses import replace

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from tests.support import oracle
from tests.support.images import noisy_blocks, paper_image
from tests.support.sensing import CosineSensing
from xproxbench import choose_weight
from xproxbench.models.posing import Inputs, pose
from xproxbench.models.risk.differentiated import WithDerivatives
from xproxbench.models.risk.estimate import Risk
from xproxbench.operators import Blur, Mask, Subsample, Wavelet
from xproxbench.planning.fixed_steps import FixedSteps
from xproxbench.planning.primal_dual import split
from xproxbench.regularizers import TV, GroupSparsity
from xproxbench.solvers.chambolle_pock import Steps, after
from xproxbench.solvers.gfb_groups import GfbOnGroups

SMALL = noisy_blocks((12, 12), sigma=0)
# It removes one wave, and leaves the others well above the floor.
SOFT = np.ones((1, 3)) / 3


def error_matrix(matrix, kind):
    """Return B, from the singular values."""
    if kind == "prediction":
        return np.eye(len(matrix))
    left, gains, _ = np.linalg.svd(matrix, full_matrices=False)
    if kind == "faded":
        return (left * gains / (gains**2 + 0.05**2)).T
    return (left[:, gains > 0.05] / gains[gains > 0.05]).T


def stop_the_search(progress):
    if progress.iteration == 6:
        raise StopIteration


@pytest.mark.parametrize(
    ("operator", "kind", "keywords"),
    [
        (None, "projected", {"regularizer": GroupSparsity(5, False, levels=2), "tol": 0}),
        (Subsample((2, 1)), "projected", {}),
        (Blur(SOFT), "projected", {}),
        (Blur(SOFT), "prediction", {"regularizer": GroupSparsity(levels=1), "solver": "gfb"}),
        (Blur(SOFT, "reflect"), "projected", {}),
        (Subsample((1, 2)) @ Blur(SOFT), "faded", {}),
    ],
    ids=["groups", "subsample", "blur", "prediction", "reflect", "low-resolution"],
)
@pytest.mark.slow(when=lambda given: given.kind == "faded")
def test_the_mean_estimate_is_the_mean_risk(operator, kind, keywords):
    """Few iterations suffice: the estimate is unbiased for any iterate."""
    matrix, draws, gaps, risks = oracle.matrix_of(operator or np.copy, SMALL.shape), 150, [], []
    seen, whitened = (operator or np.copy)(SMALL), error_matrix(matrix, kind) @ matrix
    keywords = keywords | {"risk": kind.replace("faded", "projected"), "callback": stop_the_search}
    for draw in range(draws):
        y = seen + 5 * np.random.default_rng(draw).standard_normal(seen.shape)
        result = choose_weight(y, 5, operator=operator, weights=[3], seed=draw, **keywords)
        risks.append(np.sum((whitened @ (result.x - SMALL).ravel()) ** 2) / y.size)
        gaps.append(result.risks[0] - risks[-1])
    standard_error = np.std(gaps, ddof=1) / draws**0.5
    assert abs(np.mean(gaps)) <= 3 * standard_error
    assert standard_error < 0.15 * np.mean(risks)  # or the test could not fail


def test_lost_pixels_do_not_count():
    keep = np.random.default_rng(0).random(SMALL.shape) < 0.5
    y = np.where(keep, noisy_blocks(SMALL.shape), np.nan)
    result = choose_weight(y, 7, operator=Mask(keep), weights=[1e-9], tol=0, max_iter=200)
    assert result.risks[0] == pytest.approx(7**2, rel=1e-3)  # that of the data themselves


def crop():
    return paper_image("cameraman")[32:160, 64:192]


def figures(operator, unknown, regularizer, weight, method, iterations, probe_count, bounds=None):
    """Return the estimate and the truth of each risk, and the PSNR, after fixed steps."""
    seen = operator(unknown)
    y = seen + 10 * np.random.default_rng(0).standard_normal(seen.shape)
    probes = np.random.default_rng(1).standard_normal((probe_count, *y.shape))
    posed = [
        pose(Inputs(v, operator, regularizer, None, bounds), centred=False) for v in (y, *probes)
    ]
    data, splits = (
        posed[0].fit,
        [split(replace(one.penalised(weight), start=one.fit.first_guess())) for one in posed],
    )
    solves = WithDerivatives(methods := list(map(method, splits)))
    first = solves.joined([one.start() for one in methods])
    state, *tangents = solves.parts(after(first, solves.half_steps, [solves.steps] * iterations))
    found = {"psnr": peak_signal_noise_ratio(unknown, state.x, data_range=255)}
    for kind in ("projected", "prediction"):
        risk = Risk(kind, data, 10, [one.fit.y for one in posed[1:]])
        estimate = risk.estimate(state.x, [tangent.x for tangent in tangents])
        found[kind] = estimate, risk.of_error(state.x - unknown)
    return found


def primal_dual(tau, sigma):
    return lambda parts: FixedSteps(
        parts.problem, parts.stack, parts.half_steps, Steps(tau, (sigma, sigma))
    )


@pytest.mark.parametrize(
    ("weight", "estimate", "true", "psnr"),
    [
        (2, 52.95, 55.37, 24.28),
        (3, 42.16, 45.17, 24.38),
        (4, 37.67, 40.79, 24.41),
        (6, 40.24, 43.82, 24.34),
        (8, 53.79, 55.88, 24.16),
    ],
)
def test_reference_super_resolution(weight, estimate, true, psnr):
    found = figures(Subsample((2, 1)), crop(), TV(), weight, primal_dual(1.0, 0.11), 1000, 1)
    assert found["projected"] == pytest.approx((estimate, true), abs=0.5)
    assert found["psnr"] == pytest.approx(psnr, abs=0.02)


@pytest.mark.parametrize(
    ("weight", "estimate", "prediction", "true", "psnr"),
    [
        (0.5, 96.23, 4.35, 106.26, 21.62),
        (0.75, 93.85, 3.82, 96.75, 21.73),
        (1, 98.42, 3.75, 97.15, 21.71),
        (2, 113.14, 4.36, 113.00, 21.53),
    ],
)
@pytest.mark.slow(when=lambda given: given.weight != 0.75)
def test_reference_deblurring(weight, estimate, prediction, true, psnr):
    bell = np.exp(-(np.arange(-64, 64) ** 2) / 8)
    blur = Blur(np.outer(bell, bell) / bell.sum() ** 2)
    # Bounds, however wide, make the solver dualise the data term as the paper does.
    found = figures(blur, crop(), TV(), weight, primal_dual(3.0, 0.036), 300, 4, (-1e9, 1e9))
    assert found["projected"] == pytest.approx((estimate, true), abs=0.5)
    assert found["prediction"][0] == pytest.approx(prediction, abs=0.1)
    assert found["psnr"] == pytest.approx(psnr, abs=0.02)


@pytest.mark.parametrize(
    ("block", "estimate", "true", "psnr"),
    [
        (1, 86.19, 91.13, 23.91),
        (2, 85.63, 90.56, 25.47),
        (4, 96.57, 101.52, 24.76),
        (8, 109.35, 114.60, 23.48),
    ],
)
@pytest.mark.slow
def test_reference_block_size(block, estimate, true, psnr):
    wavelet, groups = Wavelet("db4", 4), GroupSparsity(block, wavelet=None)
    synthesis = CosineSensing(128, 8192) @ wavelet.T

    def method(parts):
        stack = parts.problem.stack(parts.problem.others)
        gradient_step = parts.problem.data.least_squares.gradient_step
        groups = GfbOnGroups(gradient_step, stack.step_against, 1.0, block**2)
        return FixedSteps.of(parts.problem, stack, groups)

    found = figures(synthesis, wavelet(crop()), groups, 7 / block, method, 300, 1)
    assert found["projected"] == pytest.approx((estimate, true), abs=0.5)
    assert found["psnr"] == pytest.approx(psnr, abs=0.02)
