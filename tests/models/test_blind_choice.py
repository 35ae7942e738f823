"""`choose_weight` with no sigma, on noise that is not white, under an inexact PSF, and on none."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from tests.support.noise import COLOUR, GREY, cells, correlated, counted, of_a_camera, psnr, white
from tests.support.paths import STRICT
from xproxbench.losses import Poisson
from xproxbench.models.risk import curve
from xproxbench.operators import Blur, Mask, Subsample
from xproxbench.regularizers import NLTV, TV, Hessian

CELLS = cells((96, 96))
PHOTOGRAPH = COLOUR + of_a_camera(COLOUR.shape)


def best_tv(y, clean, weights, **keywords):
    return max(psnr(xb.restore(y, weight, **keywords).x, clean) for weight in weights)


def test_the_risk_of_correlated_noise_is_the_true_error():
    y, weights = GREY + 12 * correlated(GREY.shape, 1), [4, 10, 25]
    found = xb.choose_weight(y, weights=weights, probes=4)
    errors = [np.mean((xb.restore(y, weight).x - GREY) ** 2) for weight in weights]
    assert found.noise.model == "correlated"
    assert_allclose(found.risks, errors, rtol=0.2)
    assert psnr(xb.choose_weight(y).x, GREY) > best_tv(y, GREY, range(6, 24, 3)) - 0.1


@pytest.mark.slow
def test_luma_and_chroma_apart_match_the_best_single_weight():
    found = xb.choose_weight(PHOTOGRAPH, channel_axis=-1)
    assert found.converged
    assert found.chroma_weight not in (None, found.weight)
    best = best_tv(PHOTOGRAPH, COLOUR, range(8, 30, 4), channel_axis=-1)
    assert psnr(found.x, COLOUR) > best - 0.1
    first = xb.choose_weight(np.moveaxis(PHOTOGRAPH, -1, 0), channel_axis=0)
    assert psnr(np.moveaxis(first.x, 0, -1), COLOUR) == pytest.approx(
        psnr(found.x, COLOUR), abs=0.1
    )


def test_grey_noise_in_three_channels_is_one_noise():
    y = np.stack([GREY + 15 * white(GREY.shape)] * 3, axis=-1)
    found = xb.choose_weight(y, channel_axis=-1).x[..., 1]
    assert psnr(found, GREY) > psnr(xb.choose_weight(y[..., 0], 15).x, GREY) - 0.15


@pytest.mark.parametrize("clean", [CELLS, cells((20, 40, 40))], ids=["plane", "volume"])
def test_counts_are_stabilised_and_smoothed_without_bias(clean):
    y = counted(clean, 6)
    found = xb.choose_weight(y)
    assert (found.noise.model, "Hessian" in repr(found.regularizer)) == ("poisson", True)
    assert psnr(found.x, clean) > best_tv(y, clean, [4, 6, 9, 13, 20]) + 1
    # The algebraic inverse would be a quarter of a count too low.
    assert found.x.mean() == pytest.approx(clean.mean(), abs=0.06 * 6)


def test_a_drawing_keeps_tv_and_white_noise_keeps_the_meaning_of_the_weight():
    clean = 200.0 * skimage.data.horse()[::4, ::4]
    y = clean + 20 * white(clean.shape)
    assert xb.choose_weight(y).regularizer == TV()
    smooth = CELLS + 10 * white(CELLS.shape)
    found = xb.choose_weight(smooth)
    assert found.regularizer in (Hessian(), TV() + Hessian())
    assert_array_equal(found.x, xb.restore(smooth, found.weight, regularizer=found.regularizer).x)


@pytest.mark.parametrize(
    "given", [{"sigma": 9}, {"weights": [3, 9, 200]}, {"weight_range": (1, 99)}]
)
def test_a_given_sigma_or_weight_is_that_of_tv_on_the_image_itself(given):
    y = counted(CELLS, 6)
    found = xb.choose_weight(y, **given)
    assert found.regularizer == TV()
    assert_array_equal(found.x, xb.restore(y, found.weight).x)


@pytest.mark.parametrize("scale", [np.float32(1e-30), np.float32(1e30), np.float64(1e200)])
@pytest.mark.slow
def test_counts_in_any_unit_get_the_same_weight(scale):
    y = counted(CELLS, 6)
    usual, found = (xb.choose_weight(one, regularizer=TV()) for one in (y, scale * y))
    assert found.weight / scale == pytest.approx(usual.weight, rel=0.02)


def test_a_model_can_be_named_or_handed_over():
    y = counted(CELLS, 6)
    assert xb.choose_weight(y, noise="white").noise.model == "white"
    assert_array_equal(xb.choose_weight(y, noise=xb.estimate_noise(y)).x, xb.choose_weight(y).x)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"noise": "pink"}, "noise must be"),
        ({"noise": "poisson", "sigma": 1}, "sigma and noise exclude"),
        ({"noise": "correlated", "loss": Poisson()}, "the counts determine the noise level"),
        ({"thorough": True, "channel_axis": 0}, "two spatial axes"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.choose_weight(CELLS, **keywords)


def test_the_thorough_search_finds_non_local_tv_for_a_pattern():
    clean = np.float32(skimage.data.brick()[:96, :96])
    y = clean + 15 * white(clean.shape)
    found = xb.choose_weight(y, thorough=True)
    assert isinstance(found.regularizer, NLTV)
    assert psnr(found.x, clean) > psnr(xb.choose_weight(y).x, clean) + 0.2


@pytest.mark.slow
def test_the_search_allows_for_an_inexact_psf_in_bounded_work():
    true, measured = np.diag(np.linspace(0.8, 1.2, 9)), Blur(np.eye(9) / 9, "valid")
    clean, inside = GREY, (slice(10, -10),) * 2
    y = Blur(true / true.sum(), "valid")(clean).round()
    blind = xb.choose_weight(y, operator=measured)
    trusting = xb.choose_weight(y, blind.sigma, operator=measured)
    assert psnr(blind.x[inside], clean[inside]) > psnr(trusting.x[inside], clean[inside]) + 1
    final = xb.restore(y, blind.weight, operator=measured, regularizer=blind.regularizer)
    assert blind.iterations - final.iterations < 2000


@pytest.mark.slow
def test_a_psf_that_the_data_show_to_be_exact_is_trusted():
    blur, inside = Blur(np.eye(9) / 9, "valid"), (slice(10, -10),) * 2
    y = blur(GREY).round()
    blind, told = (xb.choose_weight(y, sigma, operator=blur).x for sigma in (None, 12**-0.5))
    assert psnr(blind[inside], GREY[inside]) > psnr(told[inside], GREY[inside]) - 0.5


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "valid"])
def test_differences_give_the_risk_that_derivatives_do(boundary):
    blur = Blur(np.triu(np.ones((5, 5))) / 15, boundary)
    y = blur(GREY[:96, :96])
    y, same = y + 5 * white(y.shape), {"operator": blur, "weights": [0.2, 0.6, 6], "probes": 3}
    differenced, derived = (xb.choose_weight(y, 5, solver=s, **same) for s in ("auto", "pd"))
    assert differenced.weight == derived.weight == 0.6
    assert_allclose(differenced.risks, derived.risks, rtol=0.15)


def test_a_smooth_image_without_noise_has_its_hole_filled():
    rows, columns = np.mgrid[:48, :48] / 48
    clean, keep = 100 + 50 * np.sin(3 * rows) * np.cos(2 * columns), np.ones((48, 48), bool)
    keep[18:30, 20:32] = False
    found = xb.choose_weight(np.where(keep, clean, np.nan), operator=Mask(keep))
    assert (found.weight, found.converged) == (0, True)
    assert found.iterations < 5000
    assert np.abs(found.x - clean).max() < 1


def test_a_sigma_of_zero_interpolates():
    found = xb.choose_weight(np.full((8, 8), 40.0), 0, operator=Subsample(2))
    assert_allclose(found.x, np.full((16, 16), 40.0))


def test_a_search_that_runs_to_its_edge_says_so(monkeypatch):
    monkeypatch.setattr(curve.RiskCurve, "guess", lambda self: 0.01)
    with pytest.warns(UserWarning, match="edge of the search: a higher one"):
        xb.choose_weight(CELLS + 30 * white(CELLS.shape), 30)


def test_a_search_that_does_not_settle_says_so(monkeypatch):
    monkeypatch.setattr(curve, "_MOST_ITERATIONS", 3)
    with pytest.warns(xb.ConvergenceWarning, match="weight search did not converge"):
        assert xb.choose_weight(CELLS + 30 * white(CELLS.shape), 30).converged


@pytest.mark.parametrize("share", [0.01, 0.6, 0.99])
@pytest.mark.slow(when=lambda given: given.share != 0.6)
def test_a_callback_may_stop_at_any_stage_of_a_colour_photograph(share):
    y, counts = PHOTOGRAPH[:96, :96], []
    xb.choose_weight(
        y, channel_axis=-1, callback=lambda progress: counts.append(progress.iteration)
    )
    assert counts == list(range(1, len(counts) + 1))

    def stop(progress):
        if progress.iteration >= share * len(counts):
            raise StopIteration

    found = xb.choose_weight(y, channel_axis=-1, callback=stop)
    assert (found.reason, found.x.shape) == ("callback", y.shape)
    assert psnr(found.x, y) > 20


@pytest.mark.parametrize("y", [PHOTOGRAPH[:80, :80], counted(COLOUR[:80, :80], 4)], ids=["c", "p"])
@pytest.mark.parametrize("path", [*STRICT, "cuda-kernels"], indirect=True)
@pytest.mark.each_value
def test_every_library_gets_the_same_image(path, y):
    brief = {"channel_axis": -1, "tol": 0, "max_iter": 4}
    found, expected = xb.choose_weight(path.put(y), **brief), xb.choose_weight(y, **brief)
    assert expected.noise.model != "white"
    assert_allclose(path.get(found.x), expected.x, atol=0.5)


@pytest.mark.parametrize("kind", ["mask", "bayer", "blur"])
def test_real_noise_under_an_operator(kind):
    clean, keep = COLOUR[:112, :112], np.ones((112, 112, 3), bool)
    keep[50:54, 20:60, : 1 if kind == "bayer" else 3] = False
    psf = gaussian_filter(np.pad([[1.0]], 2), 0.7)
    operator = (
        Blur(psf, "reflect") if kind == "blur" else Mask(keep if kind == "bayer" else keep[..., 0])
    )
    y = operator(clean) + of_a_camera(clean.shape)
    found = xb.choose_weight(y, operator=operator, channel_axis=-1)
    assert (found.noise.model, found.chroma_weight is None) == ("correlated", kind == "bayer")
    assert psnr(found.x, clean) > psnr(clean + of_a_camera(clean.shape), clean) + 1.5
