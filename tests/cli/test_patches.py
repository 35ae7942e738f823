"""With no flags, the command moves its variational result towards that of patches."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from tests.support.command import command, restored
from tests.support.noise import COLOUR, GREY, cells, counted, of_a_camera, psnr, white
from tests.support.scans import rms
from xproxbench.cli import choosing
from xproxbench.experiments.catalogue import gaussian, shake
from xproxbench.operators import Blur

pytestmark = pytest.mark.usefixtures("elsewhere")
NOISY = GREY + 20 * white(GREY.shape)


def result(source, *flags):
    if not isinstance(source, str):
        np.save("y.npy", np.float32(source))
    told = restored(
        source if isinstance(source, str) else "y.npy", "x.npy", "--force", *flags, weight=None
    )
    return np.load("x.npy"), told


@pytest.fixture
def both(monkeypatch):
    """It returns the variational result, and then the command's own."""

    def run(*arguments):
        with monkeypatch.context() as patched:
            patched.setattr(choosing, "refinement_for", lambda *_: None)
            variational, _ = result(*arguments)
        return variational, result(*arguments)[0]

    return run


def test_the_result_is_the_blend_that_is_told():
    x, told = result(NOISY)
    variational = xb.choose_weight(NOISY).x
    change = xb.denoise(NOISY).x - variational
    assert_allclose(x, variational + told["patches"] * change, atol=0.01)
    best = np.sum((GREY - variational) * change) / np.sum(change**2)
    assert told["patches"] == pytest.approx(best, abs=0.1)
    assert (
        f"{told['patches']:.0%} of the patch" in command("restore", "y.npy", "-o", "o.npy").stdout
    )


@pytest.mark.parametrize("flags", ["--weight 14", "--regularizer tv", "--solver pd", "--refit"])
def test_a_flag_that_names_the_variational_problem_gets_it_alone(flags):
    x, told = result(y := NOISY[:64, :64], *flags.split())
    assert told["patches"] is None
    if told["regularizer"] == "tv" and "refit" not in flags:
        assert_allclose(x, xb.restore(y, told["weight"]).x, atol=1)


def test_a_given_sigma_and_bounds_hold():
    x, told = result(NOISY, "--sigma", 20, "--bounds", "30,200")
    assert told["patches"] > 0.5
    assert (x.min(), x.max()) == (30, 200)


@pytest.mark.parametrize(
    ("clean", "y", "gain"),
    [
        (COLOUR, COLOUR + of_a_camera(COLOUR.shape), 0.5),
        (GREY, counted(GREY, 4), 0.6),
        (cells((160, 160)), counted(cells((160, 160)), 6), -0.1),
        (GREY, (GREY + 40 * white(GREY.shape)).clip(0, 255), 0.3),
    ],
    ids=["camera", "counts", "smooth", "clipped"],
)
@pytest.mark.slow(when=lambda given: given.gain != 0.5)
def test_denoising_gains_or_at_least_does_not_lose(both, clean, y, gain):
    variational, x = both(y)
    assert psnr(x, clean) > psnr(variational, clean) + gain


@pytest.mark.parametrize(("sigma", "quality"), [(15, 75), (8, 75), (25, 85)])
def test_compressed_noise_gains(both, sigma, quality):
    y = np.uint8((COLOUR + sigma * white(COLOUR.shape)).clip(0, 255).round())
    Image.fromarray(y).save("y.jpg", quality=quality)
    variational, x = both("y.jpg")
    assert psnr(x, COLOUR) > psnr(variational, COLOUR) + 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["text", "moon", "microaneurysms", "hubble_deep_field", "chelsea", "coins", "rocket"]
)
def test_a_clean_picture_changes_no_more_than_by_the_regularizer(both, name):
    y = np.float32(getattr(skimage.data, name)()[:400, :400])
    variational, x = both(y)
    assert rms(x - y) <= 1.001 * rms(variational - y)


def test_a_star_field_is_no_worse(both):
    random, sky = np.random.default_rng(1), np.zeros((160, 160))
    sky[tuple(random.integers(160, size=(2, 800)))] = 12 * (1 + random.pareto(1.0, 800))
    variational, x = both((sky := gaussian_filter(sky, 1.0)) + white(sky.shape))
    assert rms(x - sky) <= rms(variational - sky)


@pytest.mark.parametrize(("psf", "sigma"), [(shake(9), 5), (gaussian(5, 1.4), 2)])
@pytest.mark.slow(when=lambda given: given.sigma == 2)
def test_a_blur_gains(both, psf, sigma):
    np.save("psf.npy", psf)
    y = Blur(psf)(GREY) + sigma * white(GREY.shape)
    variational, x = both(y, "--blur", "psf.npy", "--boundary", "periodic")
    assert psnr(x, GREY) > psnr(variational, GREY) + 0.3


def test_lost_pixels_gain(both):
    keep = np.random.default_rng(0).random(GREY.shape) < 0.5
    Image.fromarray(keep).save("keep.png")
    variational, x = both(GREY * keep, "--mask", "keep.png")
    assert psnr(x, GREY) > psnr(variational, GREY) + 0.7


def test_a_small_picture_keeps_the_variational_result():
    x, told = result(y := NOISY[:20, :20])
    assert told["patches"] == 0
    assert_array_equal(x, xb.choose_weight(y).x)
