"""With no flags, what ordinary data hold besides noise does not mislead the command."""

import numpy as np
import pytest
import skimage.data
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from tests.support.command import command, restored
from tests.support.noise import counted, white
from tests.support.scans import CROP, automatic, blurred, gaussian, rms
from xproxbench.operators import Mask

pytestmark = pytest.mark.usefixtures("elsewhere")


@pytest.mark.parametrize(("unit", "value"), [(1, 1e7), (0.004, -9999), (1, 3e38)])
def test_a_hot_pixel_stays_and_changes_nothing_else(unit, value):
    y = unit * (CROP + 5 * white(CROP.shape))
    y[50, 60] = value
    x, told = automatic(y)
    assert told["sigma"] == pytest.approx(5 * unit, rel=0.06)
    assert x[50, 60] == y[50, 60]
    assert rms((x / np.float64(unit) - CROP)[y != y[50, 60]]) < 3
    assert "hot pixels" in told["notes"]
    variational, by_patches = xb.choose_weight(y).x, xb.denoise(y).x
    assert_allclose(x, variational + told["patches"] * (by_patches - variational), atol=0.05 * unit)


@pytest.mark.parametrize("value", [1e20, -3.4e38])
def test_a_fill_value_that_would_round_the_rest_away_is_refused_at_a_given_weight(value):
    y = np.float32(CROP + 5 * white(CROP.shape))
    y[50, 60] = value
    with pytest.raises(ValueError, match="if it is a fill value, mask it"):
        xb.restore(y, 4)
    assert rms(xb.restore(y, 4, operator=Mask(y != y[50, 60])).x - CROP) < 3.5


def test_the_command_says_how_much_it_removed():
    x, told = automatic(y := CROP + 5 * white(CROP.shape))
    assert told["removed"] == pytest.approx(rms(y - x))
    assert f"removed {rms(y - x):.3g} rms" in command("restore", "y.npy", "-o", "o.npy").stdout


def with_outliers(y, random):
    is_outlier = random.random(y.shape) < random.choice([3e-4, 0.003, 0.01])
    value = random.choice([-9999, 4095, 65535, 1e12])
    return np.float32(np.where(is_outlier, value, y)), (), lambda x: x, ~is_outlier


def with_padding(y, random):
    widths = random.integers(0, 60, (2, 2))
    inside = tuple(
        slice(before, before + n) for (before, _), n in zip(widths, y.shape, strict=True)
    )
    padded = np.pad(y, widths, constant_values=random.choice([0, -1000, 255]))
    return padded, (), lambda x: x[inside], np.ones(y.shape, bool)


def with_a_mask(y, random):
    is_inside = np.hypot(*(np.indices(y.shape) - len(y) / 2)) < random.uniform(36, 46)
    return y * is_inside, (), lambda x: x, is_inside


def with_unlike_frames(y, random):
    other = np.float32(gaussian_filter(y, 2) + random.choice([0.3, 80]) * white(y.shape, 9))
    flags = [(), ("--axes", "tyx"), ("--axes", "cyx")][random.integers(3)]
    return np.stack([other, y]), flags, lambda x: x[1], np.ones(y.shape, bool)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("spoil", [with_outliers, with_padding, with_a_mask, with_unlike_frames])
@pytest.mark.slow(when=lambda given: given.seed > 0)
def test_the_ordinary_part_comes_out_as_it_would_alone(spoil, seed):
    random = np.random.default_rng(seed)
    picture = getattr(skimage.data, ["coins", "moon", "brick", "cell"][seed % 4])()
    top, left = random.integers(200, size=2)
    clean = np.float32(picture[top : top + 96, left : left + 96]) + 10
    sigma = random.uniform(6, 25)
    y = counted(clean, sigma**2 / 120) if seed % 3 == 2 else clean + sigma * white((96, 96), seed)
    spoilt, flags, part, counts = spoil(y, random)
    alone, among = automatic(y)[0], part(automatic(spoilt, *flags)[0])
    assert rms((among - clean)[counts]) < 1.15 * rms((alone - clean)[counts])


def test_padding_stays_as_it_was():
    x, told = automatic(y := np.pad(CROP + 10 * white(CROP.shape), 40))
    assert told["sigma"] == pytest.approx(10, rel=0.05)
    assert not x[y == 0].any()


@pytest.mark.slow
def test_padding_and_a_hot_pixel_do_not_ring_under_a_blur():
    y = blurred(CROP, psf := gaussian(1.5, 1.5), 2)
    alone = rms(automatic(y, psf=psf)[0] - CROP)
    y[40, 40] = 1e7
    x = automatic(np.pad(y, 24), psf=psf)[0][24:-24, 24:-24]
    assert rms((x - CROP)[y < 1e7]) < 1.05 * alone


UNLIKE = np.stack([CROP + 2 * white(CROP.shape, 1), CROP + 20 * white(CROP.shape)])


def test_channels_of_unlike_noise_come_out_as_each_would_alone():
    result = xb.choose_weight(np.moveaxis(UNLIKE, 0, -1), channel_axis=-1)
    each = [xb.choose_weight(y) for y in UNLIKE]
    assert_allclose(result.x, np.stack([one.x for one in each], -1), atol=0.3)
    assert [one.weight for one in result.channels] == pytest.approx([one.weight for one in each])
    assert (result.sigma, result.iterations) == (each[1].sigma, sum(r.iterations for r in each))


def test_a_callback_that_stops_one_channel_stops_all():
    def stop(progress):
        raise StopIteration

    result = xb.choose_weight(UNLIKE, channel_axis=0, callback=stop)
    assert (result.reason, result.x.shape, result.iterations < 40) == (
        "callback",
        UNLIKE.shape,
        True,
    )


@pytest.mark.parametrize("flags", [(), ("--axes", "tyx"), ("--axes", "cyx")])
@pytest.mark.slow(when=lambda given: "cyx" not in given.flags)
def test_tiles_part_unlike_frames_as_memory_does(flags):
    zarr.save_array("y.zarr", y := UNLIKE[:, :48, :48])
    tiled = restored("y.zarr", "x.zarr", *flags, weight=None)
    x, told = automatic(y, *flags)
    assert_allclose(zarr.load("x.zarr"), x, atol=0.3)
    assert tiled["removed"] == pytest.approx(told["removed"], rel=1e-3)
    assert rms(x[0] - CROP[:48, :48]) < 2


def test_tiles_set_outliers_and_padding_aside_as_memory_does():
    y = np.pad(np.float32(CROP[:64, :64] + 8 * white((64, 64))), (0, 64))
    y[10, 10], y[30:34, 40:44] = 1e7, -3e30
    zarr.save_array("y.zarr", y)
    restored("y.zarr", "x.zarr", "--tile", 64, weight=None)
    tiled, is_aside = zarr.load("x.zarr"), (y == 0) | (np.abs(y) > 1e6)
    assert_array_equal(tiled[is_aside], y[is_aside])
    assert_allclose(tiled, automatic(y)[0], atol=1)


def text(size):
    page, random = Image.new("L", (200, 160), 255), np.random.default_rng(size)
    for top in range(0, 160, size + 1):
        line = "".join(random.choice(list("the quick brown fox jumps"), 60))
        ImageDraw.Draw(page).text((0, top), line, 0, ImageFont.load_default(size))
    return np.asarray(page)


CLEAN = {
    "small text": lambda: text(8),
    "text": lambda: text(13),
    "code": lambda: np.uint8(255 * (white((96, 96)) > 0)),
    "chelsea": lambda: skimage.data.chelsea()[:, :320],
    "stain": skimage.data.immunohistochemistry,
    "stain's corner": lambda: skimage.data.immunohistochemistry()[:300, :320],
    "page": skimage.data.page,
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.slow(when=lambda given: "stain" in given.name)
def test_a_clean_picture_hardly_changes(name):
    assert rms(automatic(y := CLEAN[name]())[0] - np.float64(y)) < 2


@pytest.mark.parametrize("shape", [(4096,), (128, 128)])
def test_a_chirp_comes_out_no_worse(shape):
    clean = np.sin(0.7 * np.sum(np.indices(shape) ** 2, axis=0) / len(np.empty(shape)))
    assert rms(automatic(np.float32(clean + 0.05 * white(shape)))[0] - clean) < 0.051


def test_a_crowded_field_keeps_its_faint_stars():
    random, sky = np.random.default_rng(0), np.zeros((160, 160))
    sky[tuple(random.integers(160, size=(2, 1000)))] = 12 * (1 + random.pareto(1.0, 1000))
    sky = gaussian_filter(sky, 1.0)
    x, told = automatic(np.float32(sky + 0.3 * white(sky.shape)))
    assert (told["noise"], told["sigma"]) == ("white", pytest.approx(0.3, rel=0.2))
    assert rms(x - sky) < 0.3


def test_a_fourth_channel_of_measurements_is_restored_and_one_of_opacity_is_not():
    y = CROP[:48, :48, None] + 10 * white((48, 48, 4))
    assert rms(automatic(y)[0][..., 3] - CROP[:48, :48]) < 6
    y[..., 3] = 255 * (CROP[:48, :48] > 40)
    assert "taken for alpha" in automatic(y)[1]["notes"]
