"""`denoise` and `plug_and_play`, as users call them."""

import tracemalloc

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from tests.support.images import strided
from tests.support.noise import COLOUR, GREY, cells, correlated, counted, of_a_camera, psnr, white
from tests.support.paths import REAL, STRICT, on
from xproxbench.experiments.catalogue import gaussian, shake
from xproxbench.operators import Blur, FourierSampling, Mask, Subsample, as_operator

SMALL = GREY[50:74, 40:67]
NOISY = np.float64(SMALL + 10 * white(SMALL.shape))
HALF = np.random.default_rng(0).random(GREY.shape) < 0.5
ROW = GREY[60]
BRICK = np.float32(skimage.data.brick()[:128, :128])
VOLUME = np.stack([GREY[k : k + 40, 40:80] for k in range(40, 60)])


@pytest.mark.parametrize(
    ("clean", "noise", "gain"),
    [
        (GREY, 25 * white(GREY.shape), 0.8),
        (BRICK, 15 * white(BRICK.shape), 2),
        (COLOUR, 25 * white(COLOUR.shape), 2),
        (COLOUR, of_a_camera(COLOUR.shape), 0.5),
        (GREY, 15 * correlated(GREY.shape, 0.5), 0.6),
        (GREY, 15 * correlated(GREY.shape, 1.0), 0.3),
        (GREY, counted(GREY, 4) - GREY, 0.5),
        (VOLUME, 20 * white(VOLUME.shape), 1),
    ],
    ids=["white", "brick", "colour", "camera", "fine", "coarse", "poisson", "volume"],
)
def test_patches_beat_the_best_regularizer(clean, noise, gain):
    y, axis = clean + noise, -1 if clean is COLOUR else None
    result, rival = xb.denoise(y, channel_axis=axis), xb.choose_weight(y, channel_axis=axis)
    assert psnr(result.x, clean) > psnr(rival.x, clean) + gain
    assert (result.sigma, result.noise.model) == (rival.sigma, rival.noise.model)
    assert result.x.dtype == np.float32


def test_low_counts_keep_their_mean():
    clean = cells((128, 128))
    assert xb.denoise(counted(clean, 6)).x.mean() == pytest.approx(clean.mean(), abs=0.4)


@on(REAL, STRICT)
def test_every_path_gives_one_result(path):
    y = np.stack([NOISY, NOISY[::-1], 255 - NOISY], axis=1)
    x = path.get(xb.denoise(path.put(y), 10, channel_axis=1).x)
    with xb.use_kernels(False):
        assert_allclose(x, xb.denoise(y, 10, channel_axis=1).x, atol=1e-6)
    blur = Blur(gaussian(2, 1.0))
    x = path.get(xb.plug_and_play(path.put(y := blur(NOISY)), blur, 2, steps=3).x)
    assert_allclose(x, xb.plug_and_play(y, blur, 2, steps=3).x, atol=0.05)


@pytest.mark.parametrize(("unit", "offset"), [(2.0**-100, 0), (2.0**100, 0), (1, 2.0**20)])
def test_the_unit_and_the_level_do_not_matter(unit, offset):
    y = np.float32(NOISY.round())
    x = xb.denoise(strided((y + offset) * np.float32(unit)), 10 * unit).x
    assert_allclose(x / unit - offset, xb.denoise(y, 10).x, atol=0.13)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_channels_that_are_no_colours_are_denoised_one_by_one(count):
    y = np.stack([np.roll(NOISY, 5 * k) for k in range(count)], axis=-1)
    wanted = [xb.denoise(y[..., k], 10).x for k in range(count)]
    assert_array_equal(xb.denoise(y, 10, channel_axis=-1).x, np.stack(wanted, axis=-1))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("count", [1, 3])
def test_a_volume_too_thin_for_patches_is_denoised_by_planes(axis, count):
    planes = [np.roll(NOISY, 5 * k) for k in range(count)]
    wanted = np.stack([xb.denoise(one, 10).x for one in planes], axis)
    assert_array_equal(xb.denoise(np.stack(planes, axis), 10).x, wanted)


@pytest.mark.parametrize("shape", [(1, 1), (1,), (160,), (5, 7), (2, 80), (11, 11)])
def test_what_is_too_small_for_patches_gets_the_variational_result(shape):
    y = np.resize(ROW, shape) + 10 * white(shape)
    assert_allclose(xb.denoise(y, 10).x, xb.choose_weight(y, 10).x, atol=0.2)


@pytest.mark.parametrize("side", range(12, 22))
def test_each_small_side_is_covered(side):
    y = 50 + 10 * white((side, 37 - side))
    assert np.std(xb.denoise(y, 10).x) < 5


@pytest.mark.parametrize(
    ("y", "sigma"),
    [(NOISY, 0), (NOISY, 1e-300), (0 * NOISY, 3), (0 * NOISY + 7, None), (np.eye(40), None)],
)
def test_without_noise_the_data_come_back_as_a_copy(y, sigma):
    assert_array_equal(x := xb.denoise(y, sigma).x, y)
    assert not np.shares_memory(x, y)


@pytest.mark.parametrize(("dtype", "value"), [(np.float32, 1e6), (np.float64, 1e13)])
def test_a_bright_point_leaves_the_rest_as_it_would_be(dtype, value):
    y = dtype(GREY + 10 * white(GREY.shape))
    alone, y[0, 0] = xb.denoise(y, 10).x, value
    assert np.std((xb.denoise(y, 10).x - alone)[16:, 16:]) < 0.5


def test_endless_noise_gives_a_finite_image():
    assert np.isfinite(xb.denoise(np.float32(NOISY), 1e38).x).all()


def test_a_hot_pixel_stays_and_unlike_channels_get_their_own_level():
    y = np.stack([GREY + 2 * white(GREY.shape), GREY + 25 * white(GREY.shape, 1)])
    y[0, 9, 9] = 1e9
    result = xb.denoise(y, channel_axis=0)
    assert result.x[0, 9, 9] == 1e9
    assert result.sigma == pytest.approx(25, rel=0.05)
    assert np.std((result.x - GREY)[0, 10:]) < 2 < 11 > np.std(result.x[1] - GREY)


@pytest.mark.parametrize(
    ("y", "keywords", "message"),
    [
        (NOISY * np.nan, {"sigma": 1}, "y holds NaN"),
        (NOISY * np.inf, {}, "y holds NaN or infinity"),
        (NOISY * 1j, {}, "y must be real"),
        (np.float32(np.where(NOISY.max() == NOISY, 1e20, NOISY)), {"sigma": 9}, "fill value"),
        (NOISY, {"sigma": -1}, "sigma must not be negative"),
        (NOISY, {"channel_axis": 2}, "channel_axis 2 is out of range"),
        (NOISY[:2, :2], {}, "sigma is needed"),
    ],
)
def test_denoise_names_what_is_wrong(y, keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.denoise(y, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize(("has_kernels", "side", "arrays"), [(True, 1000, 10), (False, 500, 130)])
def test_memory_is_a_few_images(has_kernels, side, arrays):
    """The definitions also hold a strip of groups, whose size is fixed."""
    y = white((side, side))
    with xb.use_kernels(has_kernels):
        xb.denoise(y[:40, :40], 1)
        tracemalloc.start()
        xb.denoise(y, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < arrays * y.nbytes


def best_tv(y, operator, clean, weights):
    return max(psnr(xb.restore(y, weight, operator=operator).x, clean) for weight in weights)


@pytest.mark.parametrize(
    ("operator", "sigma", "weights", "gain"),
    [
        (Blur(gaussian(6, 1.6)), 2, [0.1, 0.2, 0.4], 0.3),
        (Blur(shake(9), "valid"), 5, [0.5, 1, 2], 0.7),
        (Mask(HALF), 0, [0.03], 1.5),
        (Mask(HALF), 10, [2, 4, 6], 0.7),
        (Subsample(2) @ Blur(gaussian(3, 1.0)), 0, [0.01, 0.03], 0),
    ],
    ids=["gaussian", "shake", "holes", "noisy holes", "upscaling"],
)
def test_plug_and_play_beats_tuned_tv(operator, sigma, weights, gain):
    y = operator(GREY)
    y = y + sigma * white(y.shape)
    result = xb.plug_and_play(y, operator, sigma)
    assert psnr(result.x, GREY) > best_tv(y, operator, GREY, weights) + gain
    assert (result.iterations, result.converged, result.reason) == (8, False, "fixed")


def test_exact_data_are_kept_and_lost_ones_ignored():
    y = np.where(HALF[..., None], COLOUR, np.nan)
    x = xb.plug_and_play(y, Mask(HALF), 0, channel_axis=-1).x
    assert_allclose(x[HALF], COLOUR[HALF], atol=1e-3)
    assert (
        psnr(x, COLOUR)
        > psnr(xb.restore(y, 0.03, operator=Mask(HALF), channel_axis=-1).x, COLOUR) + 1
    )


def test_the_noise_is_estimated():
    blur = Blur(gaussian(4, 1.2))
    result = xb.plug_and_play(y := blur(GREY) + 4 * white(GREY.shape), blur)
    assert result.sigma == pytest.approx(4, rel=0.1)
    assert_array_equal(result.x, xb.plug_and_play(y, blur, result.sigma).x)


def test_complex_data_and_a_matrix_serve():
    clean = GREY[30:94, 30:94]
    scan = FourierSampling(HALF[:64, :64] | (np.abs(np.fft.fftfreq(64)) < 0.06))
    x = xb.plug_and_play(scan(clean), scan, 0).x
    assert np.std(x - clean) < np.std(xb.restore(scan(clean), 0.05, operator=scan).x - clean)
    matrix = as_operator(3 * white((SMALL.size * 2, SMALL.size)), SMALL.shape)
    assert_allclose(xb.plug_and_play(matrix(SMALL), matrix, 1).x, SMALL, atol=1.5)


@pytest.mark.parametrize("steps", [1, 5])
def test_a_users_denoiser_sees_the_callers_image_at_falling_levels(steps):
    seen, clean = [], 1e9 * np.float64(COLOUR[:40, :30]) + 1e12

    def denoiser(x, sigma):
        seen.append((x.copy(), sigma))
        x[...] = gaussian_filter(x, (0.6, 0.6, 0))  # it may spend its argument
        return x

    blur = Blur(gaussian(2, 1.0))
    y = blur(clean) + 5e9 * white(clean.shape)
    x = xb.plug_and_play(y, blur, 5e9, denoiser=denoiser, steps=steps, channel_axis=-1).x
    levels = [level for _, level in seen]
    assert len(levels) == steps
    assert levels == sorted(set(levels), reverse=True)
    assert 1e9 < levels[-1] < 1e10
    assert all(np.abs(image - clean).mean() < 3e10 for image, _ in seen)
    assert_allclose(x, gaussian_filter(seen[-1][0], (0.6, 0.6, 0)))


def test_a_step_fits_the_data_as_a_linear_solve_does():
    """With a denoiser that returns zero, the next step's image is (AᵀA + ρ I)⁻¹ Aᵀy."""
    A, seen = white((40, 36)).astype(float), []

    def denoiser(x, sigma):
        seen.append(x.ravel())
        return 0 * x

    y = A @ white((36,), 1)
    xb.plug_and_play(y, as_operator(A, (6, 6)), 1, denoiser=denoiser, steps=2)
    slope = A.T @ (y - A @ seen[1])
    assert np.corrcoef(slope, seen[1])[0, 1] > 0.95


def failing(x, sigma):
    raise KeyError("no such layer")


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"denoiser": failing}, KeyError, "no such layer"),
        ({"denoiser": lambda x, _: x[1:]}, ValueError, r"returned shape \(23, 27\), but was given"),
        ({"denoiser": lambda x, _: x[None]}, ValueError, "denoiser returned shape"),
        ({"denoiser": lambda x, _: x * np.nan}, ValueError, "result of denoiser holds NaN"),
        ({"denoiser": lambda x, _: x * 1j}, ValueError, "result of denoiser must be real"),
        ({"denoiser": lambda x, _: None}, ValueError, "denoiser returned None"),
        ({"denoiser": "bm3d"}, ValueError, "denoiser must be callable"),
        ({"steps": 0}, ValueError, "steps must be at least 1"),
        ({"y": NOISY * np.nan}, ValueError, "y holds NaN"),
        ({"y": NOISY[:7, :7]}, ValueError, "too small or too thin for patches"),
        ({"y": NOISY * 1j, "sigma": None}, ValueError, "sigma is needed"),
        ({"operator": np.eye(3)}, ValueError, "a PSF Blur"),
    ],
)
def test_plug_and_play_names_what_is_wrong(keywords, error, message):
    with pytest.raises(error, match=message):
        xb.plug_and_play(**{"y": NOISY, "operator": Blur(gaussian(1, 1.0)), "sigma": 3} | keywords)


@pytest.mark.parametrize("sigma", [0, 3, None])
def test_a_flat_image_stays_flat(sigma):
    assert_allclose(xb.plug_and_play(np.full((20, 20), 7.0), Blur(gaussian(1, 1.0)), sigma).x, 7)
