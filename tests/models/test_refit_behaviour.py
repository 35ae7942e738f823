"""Refitting's stop, and its corner cases."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import xproxbench as xb
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF, relative_error
from xproxbench.experiments.refit import phantoms
from xproxbench.operators import Blur
from xproxbench.prox.refit import PENALTIES
from xproxbench.regularizers import TGV, TV

Y = noisy_blocks((12, 13))
WAYS = [("joint", "auto"), ("posterior", "dr")]


def shrunk(pixels, size):
    return np.array(Image.fromarray(pixels).resize(size, Image.Resampling.BOX), np.float32)


def noisy(clean, sigma):
    return np.float32(clean + sigma * np.random.default_rng(3).standard_normal(clean.shape))


@pytest.mark.parametrize(
    ("clean", "sigma", "weight", "keywords"),
    [
        # Faint colour edges join the support thousands of iterations after the image has settled.
        (shrunk(skimage.data.coffee(), (80, 56)), 15, 65, {"channel_axis": -1}),
        # Large flat regions make the refit's own modes slow.
        (phantoms.shapes(64), 10, 40, {}),
        # The error is a hundredth of the image's spread.
        (phantoms.elevation(48), 2, 15, {"regularizer": TGV()}),
    ],
    ids=["colour", "shapes", "tgv"],
)
@pytest.mark.slow
def test_the_default_stop_is_within_a_tenth_of_a_decibel(clean, sigma, weight, keywords):
    def decibels(**settings):
        x = xb.refit(noisy(clean, sigma), weight, **keywords, **settings).x
        return 20 * np.log10(np.linalg.norm(x - clean))

    long_run = decibels(tol=0, max_iter=10_000)
    assert [decibels(), decibels(mode="posterior")] == pytest.approx([long_run] * 2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "sigma", "weight"), [("camera", 20, 36), ("coins", 10, 15), ("moon", 40, 80)]
)
def test_joint_mode_does_little_more_work_than_posterior_mode(name, sigma, weight):
    y, seen = noisy(shrunk(getattr(skimage.data, name)(), (64, 64)), sigma), []
    joint, posterior = (
        xb.refit(y, weight, callback=seen.append),
        xb.refit(y, weight, mode="posterior"),
    )
    assert [progress.iteration for progress in seen] == list(range(1, joint.iterations + 1))
    work = [result.iterations + result.biased_iterations for result in (joint, posterior)]
    assert work[0] <= 1.2 * work[1]


def test_a_refit_that_outlasts_its_biased_solve_goes_on_alone_within_max_iter():
    y = noisy(shrunk(skimage.data.text(), (64, 64)), 40)
    whole = xb.refit(y, 80)
    assert whole.converged
    assert whole.biased_iterations < whole.iterations
    for count in (whole.biased_iterations, whole.biased_iterations + 1):
        with pytest.warns(xb.ConvergenceWarning):
            result = xb.refit(y, 80, max_iter=count)
        assert (result.iterations, result.reason) == (count, "max_iter")
        assert np.array_equal(result.biased, whole.biased)


@pytest.mark.parametrize(("penalty", "mode"), [("ho", "joint"), ("hd", "posterior")])
def test_a_hard_penalty_says_that_it_did_not_converge(penalty, mode):
    y = noisy(shrunk(skimage.data.camera(), (64, 64)), 20)
    assert xb.refit(y, 36, mode=mode, max_iter=2000).converged
    with pytest.warns(xb.ConvergenceWarning, match=f"'{penalty}' seldom converges"):
        result = xb.refit(y, 36, penalty, mode, max_iter=2000)
    assert (result.converged, result.reason) == (False, "max_iter")
    assert np.linalg.norm(result.x - y) < np.linalg.norm(result.biased - y)


@pytest.mark.parametrize(("mode", "solver"), WAYS)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_noiseless_step_is_restored(path, penalty, mode, solver):
    y = np.repeat([[50.0, 200.0]] * 16, 8, axis=1)
    result = xb.refit(path.put(y), 36, penalty, mode, solver=solver)
    assert_allclose(path.get(result.biased), np.where(y == 50, 54.5, 195.5), atol=0.1)
    assert_allclose(path.get(result.x), y, atol=0.1)


@pytest.mark.parametrize(("mode", "solver"), WAYS)
@pytest.mark.parametrize(
    ("penalty", "regularizer"),
    [*((name, TV()) for name in PENALTIES), ("sd", TV(1)), ("sd", TGV())],
)
def test_an_empty_support_gives_a_flat_image(penalty, regularizer, mode, solver):
    keywords = {"regularizer": regularizer, "solver": solver}
    flat = xb.refit(np.full((5, 6), 0.5), 3, penalty, mode, tol=0, max_iter=5, **keywords)
    assert_array_equal(flat.x, 0.5)
    heavy = xb.refit(Y[2:7, 2:8], 1e300, penalty, mode, **keywords)
    assert_allclose(heavy.x, Y[2:7, 2:8].mean(), rtol=1e-3)
    assert not flat.support.any()
    assert not heavy.support.any()


@pytest.mark.parametrize("weight", [0, 20])
@pytest.mark.parametrize(("regularizer", "groups"), [(TV(), ()), (TV(1), (6,)), (TGV(), (2,))])
def test_the_support_has_one_entry_a_group(regularizer, groups, weight):
    with xb.use_kernels(False):
        result = xb.refit(noisy_blocks((4, 5, 3)), weight, regularizer=regularizer, channel_axis=2)
    assert (result.support.shape, result.support.dtype) == ((*groups, 4, 5), bool)


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_douglas_rachford_takes_an_unnormalised_psf(boundary):
    plain, scaled = (
        xb.refit(Y, 5 * gain, operator=Blur(gain * ASYMMETRIC_PSF, boundary), solver="dr")
        for gain in (1, 250)
    )
    assert scaled.iterations == plain.iterations
    assert relative_error(250 * scaled.x, plain.x) < 1e-6
