"""Group sparsity at any size, its reference figures, and the bounded residual's special cases."""

import functools

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from skimage.metrics import peak_signal_noise_ratio

import xproxbench as xb
from tests.support.group_oracle import coefficients
from tests.support.images import noisy_blocks, paper_image
from tests.support.sensing import CosineSensing
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import GroupSparsity

psnr = functools.partial(peak_signal_noise_ratio, data_range=255)


def with_noise(clean):
    return clean + 20 * np.random.default_rng(0).standard_normal(clean.shape)


@pytest.mark.parametrize(
    ("groups", "weight", "expected"),
    [
        (GroupSparsity(1), 24, 26.80),
        (GroupSparsity(2, False), 40, 27.41),
        (GroupSparsity(4, False), 68, 27.48),
        (GroupSparsity(2), 9, 27.75),
        (GroupSparsity(3), 6, 27.81),
        (GroupSparsity(4), 4.5, 27.62),
        (GroupSparsity(3, window=[0.5, 1, 0.5]), 12, 27.83),
    ],
    ids=str,
)
@pytest.mark.slow(when=lambda given: given.groups.block > 2)
def test_reference_denoising(groups, weight, expected):
    clean = paper_image("cameraman")
    x = xb.restore(with_noise(clean), weight, regularizer=groups).x
    assert psnr(clean, x) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("block", "overlap", "expected"),
    [(1, False, 20.89), (4, False, 22.75), (2, True, 23.11), (4, True, 23.38)],
)
@pytest.mark.slow(when=lambda given: given.block == 4)
def test_reference_sensing(block, overlap, expected):
    clean, sensing = paper_image("cameraman"), CosineSensing(256, 8192)
    keywords = {"operator": sensing, "regularizer": GroupSparsity(block, overlap), "solver": "dr"}
    x = np.float64(
        xb.restore_within(np.float32(sensing(clean)), 0, **keywords, tol=0, max_iter=300).x
    )
    assert psnr(clean, x) == pytest.approx(expected, abs=0.03)


def test_overlapping_beats_disjoint_which_beats_l1_at_an_odd_size():
    clean = np.float64(skimage.data.camera()[60:261, 150:333])
    rivals = [GroupSparsity(1), GroupSparsity(2, False), GroupSparsity(2)]
    l1, disjoint, overlapping = (
        psnr(clean, xb.choose_weight(with_noise(clean), 20, regularizer=r).x) for r in rivals
    )
    assert l1 + 0.2 < disjoint < overlapping - 0.2


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 3), (13, 17), (31,), (5, 6, 3)])
@pytest.mark.parametrize("overlap", [True, False])
def test_at_any_size_a_level_passes_through(shape, overlap):
    axis, groups = -1 if len(shape) == 3 else None, GroupSparsity(2, overlap)
    y, level = noisy_blocks(shape), np.array([500.0, -90, 7]) if axis else 500.0
    restore = functools.partial(xb.restore, weight=9, regularizer=groups, channel_axis=axis)
    assert groups(np.zeros(shape) + level, channel_axis=axis) == pytest.approx(0, abs=1e-8)
    assert_allclose(restore(y + level, tol=1e-6).x - level, restore(y, tol=1e-6).x, atol=1e-2)
    assert_allclose(restore(y, weight=1e-9).x, y, atol=1e-3)


@pytest.mark.parametrize("solver", ["auto", "dr", "gfb", "gfb-graph"])
@pytest.mark.parametrize("level", [0, 0.5])
def test_flat_input_comes_back(path, solver, level):
    y, groups = np.full((8, 8), level, np.float32), GroupSparsity(window=[1, 0.5])
    result = xb.restore(path.put(y), 1, regularizer=groups, solver=solver, tol=0, max_iter=5)
    assert_allclose(path.get(result.x), y, atol=1e-6)


@pytest.mark.parametrize("solver", ["auto", "dr"])
def test_refitting_disjoint_groups_is_hard_thresholding(solver):
    y, groups = noisy_blocks((16, 16)), GroupSparsity(2, False, "haar", levels=2)
    result = xb.refit(y, 70, regularizer=groups, solver=solver, tol=1e-5)
    details, corner = coefficients(y, "haar", 2)
    kept = np.linalg.norm(details.reshape(8, 2, 8, 2), axis=(1, 3)) > 70
    expected = np.kron(kept, np.ones((2, 2))) * details
    expected[corner], kept[:2, :2] = details[corner], False
    assert_allclose(coefficients(result.x, "haar", 2)[0], expected, atol=0.05)
    assert_array_equal(result.support, kept)


def test_refitting_overlapping_groups_fits_the_data_better():
    clean = np.float64(skimage.data.camera()[100:163, 200:265])
    y = with_noise(clean)
    result = xb.refit(y, 18, regularizer=GroupSparsity())
    assert np.linalg.norm(result.x - y) < np.linalg.norm(result.biased - y)
    assert psnr(clean, result.x) > psnr(clean, result.biased) + 1


@pytest.mark.parametrize("solver", ["accelerated", "mlfbf"])
def test_bounds_hold_for_pixels_and_not_for_coefficients(solver):
    y, keywords = (
        noisy_blocks((8, 8)),
        {"regularizer": GroupSparsity(levels=2), "bounds": (70, 150)},
    )
    x = xb.restore(y, 9, solver=solver, tol=1e-6, **keywords).x
    assert_allclose(x, xb.restore(y, 9, solver="pd", tol=1e-6, **keywords).x, atol=0.01)
    assert (x.min(), x.max()) == (70, 150)


def test_a_wide_residual_allows_a_flat_image():
    y = noisy_blocks((6, 7, 3)) + np.array([0, 500, 1000])
    result = xb.restore_within(y, 1e3, channel_axis=-1)
    assert result.reason == "exact"
    assert_allclose(result.x, np.broadcast_to(y.mean((0, 1)), y.shape))
    assert not xb.restore_within(y, 1e5, regularizer=GroupSparsity(wavelet=None)).x.any()


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_a_residual_is_in_the_datas_units(scale):
    y = noisy_blocks((9, 11))
    x = xb.restore_within(np.float32(scale * y), scale * 150).x
    assert np.linalg.norm(np.float64(x) / scale - y) == pytest.approx(150, rel=1e-3)


def test_noiseless_inpainting_keeps_the_known_pixels():
    y, keep = noisy_blocks((9, 11)), np.random.default_rng(0).random((9, 11)) < 0.5
    x = xb.restore_within(np.where(keep, y, np.nan), 0, operator=Mask(keep)).x
    assert_allclose(x[keep], y[keep], atol=1e-2)


@pytest.mark.parametrize("solver", ["pd", "dr"])
def test_a_residual_that_no_image_reaches_is_not_called_converged(solver):
    y, blur = np.array([1.0, 0, 3, 0]), Blur([0.5, 0.5])  # which removes the finest wave
    with pytest.warns(xb.ConvergenceWarning, match="no image fits"):
        result = xb.restore_within(y, 0.1, operator=blur, solver=solver, max_iter=600)
    assert not result.converged


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"block": 0}, "block must be at least 1"),
        ({"block": 2.5}, "block must be an integer"),
        ({"overlap": "no"}, "overlap must be True or False"),
        ({"wavelet": "bior2.2"}, "wavelet must be an orthonormal wavelet"),
        ({"levels": 0}, "levels must be at least 1"),
        ({"block": 4, "stride": 3}, "stride must divide block"),
        ({"block": 4, "overlap": False, "stride": 2}, "groups that tile"),
        ({"window": [1, 1, 1]}, "window must have 2 weights"),
        ({"window": [0, 1]}, "window must hold weights"),
        ({"window": [np.nan, 1]}, "window must hold weights"),
        ({"window": np.ones((2, 2, 2))}, "window has 3 axes"),
        ({"p": 3}, "p must be"),
    ],
)
def test_bad_groups_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        GroupSparsity(**keywords)(np.ones((4, 4)))


@pytest.mark.parametrize("solver", ["pd", "dr", "gfb", "gfb-graph"])
def test_a_callback_sees_the_image_while_kernels_are_queued(solver):
    y, seen = np.random.default_rng(0).random((128, 128), np.float32), []
    brief = {"tol": 0, "max_iter": 3, "callback": lambda progress: seen.append(progress.x)}
    result = xb.restore(y, 0.1, regularizer=GroupSparsity(), solver=solver, **brief)
    np.testing.assert_array_equal(seen[-1], result.x)
