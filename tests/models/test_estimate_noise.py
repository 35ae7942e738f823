"""`estimate_noise` finds the model that made the noise, and no richer one."""

import numpy as np
import pytest
import skimage.data
from scipy import stats
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from tests.support.noise import COLOUR, GREY, cells, correlated, counted, of_a_camera, white
from xproxbench.models.noise.clipping import Clipping
from xproxbench.models.noise.spectrum import Component, Spectrum
from xproxbench.models.noise.stabilise import Growth
from xproxbench.operators import Blur, CompressedSensing, Mask


def estimate(y, **keywords):
    return xb.estimate_noise(y, channel_axis=-1 if y.shape[-1] == 3 else None, **keywords)


@pytest.mark.parametrize("name", ["camera", "coins", "grass", "gravel", "brick", "chelsea", "page"])
@pytest.mark.parametrize("sigma", [5, 25])
@pytest.mark.each_value
def test_white_noise_is_found_white_on_any_texture(name, sigma):
    clean = getattr(skimage.data, name)()[:256, :256]
    found = estimate(clean + sigma * white(clean.shape))
    assert (found.model, found.gain, found.correlation) == ("white", 0, 0)
    assert found.base_variance == pytest.approx(found.sigma**2)
    assert found.sigma == pytest.approx(sigma, rel=0.6 if name == "grass" else 0.2)


@pytest.mark.parametrize("shift", [-60, 0, 90])
def test_clipping_is_neither_growth_nor_less_noise(shift):
    y = np.clip(GREY + shift + 40 * white(GREY.shape), 0, 255).round()
    found = estimate(y)
    assert (found.model, found.sigma) == ("white", pytest.approx(40, rel=0.05))


@pytest.mark.parametrize("name", ["horse", "checkerboard", "shepp_logan_phantom"])
@pytest.mark.parametrize("step", [1, 2])
def test_a_clean_drawing_is_found_clean(name, step):
    found = estimate(getattr(skimage.data, name)()[::step, ::step] * 255.0)
    assert (found.model, found.sigma) == ("none", 0)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_ramp_is_found_clean(channels):
    ramp = np.dstack([np.add.outer(np.arange(80.0), np.arange(80))] * channels)
    assert estimate(ramp).sigma < 1e-4


def test_sparse_counts_are_no_drawing():
    assert estimate(counted(np.full((96, 96), 0.1), 1)).sigma == pytest.approx(0.1**0.5, rel=0.3)


@pytest.mark.parametrize(
    "clean", [GREY, COLOUR, cells((128, 128)), cells((24, 48, 48))], ids=lambda x: str(x.shape)
)
@pytest.mark.parametrize(("gain", "read_noise", "offset"), [(4, 0, 0), (2, 5, 100)])
def test_growth(clean, gain, read_noise, offset):
    y = counted(clean, gain, read_noise, offset)
    found = estimate(y)
    assert (found.model, found.gain) == ("poisson", pytest.approx(gain, rel=0.2))
    assert found.sigma == pytest.approx(np.std(y - clean), rel=0.08)
    middle = found.gain * (clean.mean() + offset) + found.base_variance
    assert middle == pytest.approx(gain * clean.mean() + read_noise**2, rel=0.15)


def test_two_brightnesses_are_enough_to_show_growth():
    clean = np.where(np.arange(128) < 64, 20.0, 150.0) * np.ones((128, 1))
    assert estimate(counted(clean, 3)).gain == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    ("clean", "widths"),
    [
        (GREY, (0.6, 0.6)),
        (GREY, (1.2, 1.2)),
        (GREY, (0, 1)),
        (COLOUR, (1, 1, 0)),
        (0 * GREY, (2, 2)),
        (cells((32, 48, 48)), (0, 0.9, 0.9)),
        (np.linspace(0, 99, 5000), (1,)),
    ],
    ids=lambda value: str(getattr(value, "shape", value)),
)
def test_correlation(clean, widths):
    found = estimate(clean + 10 * correlated(clean.shape, widths))
    assert (found.model, found.sigma) == ("correlated", pytest.approx(10, rel=0.15))
    assert found.correlation == pytest.approx(
        np.exp(-0.25 / max(widths) ** 2), abs=0.15 if 0 in widths[:1] else 0.08
    )


def test_growth_and_correlation_together():
    clean = np.linspace(10, 200, 256) * np.ones((256, 1))
    found = estimate(clean + np.sqrt(2 * clean) * correlated(clean.shape, 0.9))
    assert (found.model, found.gain) == ("poisson+correlated", pytest.approx(2, rel=0.25))


def test_a_blurred_texture_is_not_noise():
    y = gaussian_filter(np.float32(skimage.data.gravel()[:160, :160]), 1) + white((160, 160))
    found = estimate(y, operator=Blur(np.ones((3, 3)) / 9))
    assert (found.model, found.sigma) == ("white", pytest.approx(1, rel=0.2))


def test_lost_pixels_are_not_read():
    keep = np.ones(GREY.shape, bool)
    keep[30:70, 50:120] = False
    found = estimate(np.where(keep, counted(GREY, 4), np.nan), operator=Mask(keep))
    assert (found.model, found.gain) == ("poisson", pytest.approx(4, rel=0.2))


@pytest.mark.parametrize("scale", [1e-25, 1 / 255, 1e25])
@pytest.mark.parametrize("y", [counted(GREY, 4), COLOUR + of_a_camera(COLOUR.shape)], ids=np.ndim)
@pytest.mark.each_value
def test_the_unit_does_not_matter(y, scale):
    usual, found = estimate(y), estimate(np.float32(scale) * y)
    assert (found.model, found.sigma / scale) == (usual.model, pytest.approx(usual.sigma, rel=0.01))
    assert found.gain / scale == pytest.approx(usual.gain, rel=0.01)


def test_a_named_model_is_fitted():
    assert estimate(counted(GREY, 4), model="white").model == "white"
    weak = counted(GREY, 0.1, read_noise=8)
    assert (estimate(weak).model, estimate(weak, model="poisson").model) == ("white", "poisson")
    found = estimate(GREY + 9 * white(GREY.shape), model="correlated")
    assert (found.model, found.sigma) == ("correlated", pytest.approx(9, rel=0.1))


@pytest.mark.parametrize("model", ["auto", "poisson", "correlated"])
@pytest.mark.parametrize(
    "shape", [(40,), (2, 900), (900, 1, 1), (9, 9), (3, 70, 70), (60, 60, 3), (6, 6, 8, 8)], ids=str
)
def test_any_shape_gets_an_answer(shape, model):
    assert estimate(50 + 4 * white(shape), model=model).sigma == pytest.approx(4, rel=0.35)


@pytest.mark.parametrize(
    ("y", "keywords", "message"),
    [
        (GREY, {"model": "pink"}, "model must be"),
        (GREY, {"channel_axis": 2}, "channel_axis"),
        (GREY * np.nan, {}, "NaN"),
        (GREY * 1j, {}, "looks like an image"),
        (GREY, {"operator": CompressedSensing(GREY.shape, 0.5)}, "looks like an image"),
        (GREY, {"operator": Mask(GREY < 0)}, "false everywhere"),
        ([[1.0, 2.0]], {}, "too few"),
    ],
)
def test_bad_input_is_named(y, keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.estimate_noise(y, **keywords)


@pytest.mark.parametrize("mean", [0.2, 1, 4, 50])
def test_the_inverse_of_the_stabilised_mean_is_the_poisson_mean(mean):
    growth, counts = Growth(3.0, -10.0), np.arange(200.0)
    expected = stats.poisson.pmf(counts, mean) @ growth.stabilised(3 * counts + 10)
    assert (growth.brightness(np.array(expected)) - 10) / 3 == pytest.approx(mean, abs=0.02)


@pytest.mark.parametrize("brightness", [0, 15, 100, 240])
def test_what_clipping_does_is_what_a_simulation_shows(brightness):
    y, clipping = np.clip(brightness + 30 * white(400_000), 0, 255), Clipping(0, 255)
    mean = np.array([y.mean()])
    assert clipping.variance_left(mean, 30) == pytest.approx(y.var() / 900, abs=0.01)
    assert clipping.bias(mean, 30) == pytest.approx(mean - brightness, abs=0.2)


def test_a_spectrum_agrees_with_filtered_noise():
    spectrum = Spectrum((Component(1.0), Component(3.0, (0.8, 1.5))))
    made = white((512, 512), 5) + 3**0.5 * correlated((512, 512), (0.8, 1.5))
    for noise in (made, 2 * spectrum.coloured(white((1, 512, 512)))[0]):
        powers = np.mean(dctn(noise.reshape(64, 8, 64, 8), axes=(1, 3), norm="ortho") ** 2, (0, 2))
        np.testing.assert_allclose(powers, spectrum.of_cosines((8, 8)), rtol=0.1)
