import functools

import numpy as np
import pytest
import scipy.special
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import strided
from xproxbench.experiments.quality import overall_accuracy, psnr, snr
from xproxbench.experiments.segmentation.phantoms import PSF, geometry, speckled
from xproxbench.models.segmentation.labels import labels_of

#: The reference's parameters, for each count of regions.
REFERENCE = {
    2: {"shape_weight": 5, "scale_weight": 3, "log_scale_mean": 0, "smoothing": 1},
    3: {"shape_weight": 3, "scale_weight": 3, "log_scale_mean": 4, "smoothing": 1},
}
SMALL = speckled(geometry("disc", 32), dtype=np.float64)
small = functools.partial(xb.restore_and_segment, psf=PSF, sigma=SMALL.sigma, max_iter=20)


def wiener(y):
    impulse = np.zeros(y.shape)
    impulse[0, 0] = 1
    gains = np.fft.fft2(oracle.blur(impulse, PSF))
    return np.fft.ifft2(gains.conj() * np.fft.fft2(y) / (abs(gains) ** 2 + 0.1)).real


@pytest.mark.parametrize(
    ("name", "first", "objective"),
    [("disc", -2.693601, 202163.39), ("bands", 186.930823, 222399.15)],
)
def test_the_reference_start(name, first, objective):
    phantom = speckled(geometry(name, 128), dtype=np.float64)
    assert phantom.y[0, 0] == pytest.approx(first, abs=1e-6)
    result = small(phantom.y, sigma=phantom.sigma, **REFERENCE[phantom.regions], max_iter=1)
    assert result.objectives[0] == pytest.approx(objective, abs=0.01)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(
    ("name", "given", "accuracy", "gain"),
    [("disc", {}, 99, 2.3), ("ellipse", {}, 99, 2.3), ("bands", REFERENCE[3], 94, 1.0)],
    ids=["defaults", "defaults-on-another-geometry", "three-regions"],
)
@pytest.mark.slow
def test_the_reference_thresholds(name, given, accuracy, gain, seed):
    phantom = speckled(geometry(name, 128), seed)
    result = xb.restore_and_segment(phantom.y, PSF, phantom.sigma, phantom.regions, **given)
    assert overall_accuracy(result.labels, phantom.labels) >= accuracy
    assert snr(result.x, phantom.clean) >= snr(wiener(phantom.y), phantom.clean) + gain
    assert np.all(np.diff(result.objectives) <= 0)


def test_the_reference_wavelet_case():
    clean = skimage.data.camera().reshape(128, 4, 128, 4).mean((1, 3))
    bell = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    psf = np.outer(bell, bell) / bell.sum() ** 2
    y = oracle.blur(clean, psf, "zero") + 5 * np.random.default_rng(0).standard_normal(clean.shape)
    given = {"boundary": "zero", "wavelet": "db8", "smoothing": 1, "log_scale_mean": 4.5}
    result = xb.restore_and_segment(np.float32(y), psf, 5, **given)
    assert psnr(result.x, clean) == pytest.approx(25.44, abs=0.03)


def objective(result, y, sigma, weights, mean, deltas):
    x, p, beta = (np.float64(v) for v in (result.x, result.shape_map, np.log(result.scale_map)))
    prior = (np.hypot(x, deltas[0]) - deltas[1]) ** p * np.exp(-p * beta)
    prior += scipy.special.gammaln(1 + 1 / p) + beta + (beta - mean) ** 2 / (2 * 1.5**2)
    variations = [np.linalg.norm(oracle.gradient(v), axis=0).sum() for v in (p, beta)]
    misfit = np.sum((oracle.blur(x, PSF) - y) ** 2) / (2 * sigma**2)
    return misfit + prior.sum() + np.dot(weights, variations)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_objective_is_the_papers_and_never_rises(path, dtype):
    given = {"shape_weight": 2, "scale_weight": 1, "smoothing": (0.7, 0.1), "dual_step": 0.3}
    y = path.put(SMALL.y, dtype)
    result = small(y, **given, log_scale_mean=0.3, log_scale_std=1.5, inner_tol=0.03, max_iter=40)
    assert np.all(np.diff(result.objectives) <= 0)
    assert len(result.objectives) == 41
    assert result.rejected_steps > 0  # these steps are poor enough to need the guard
    maps = {name: path.get(getattr(result, name)) for name in ("x", "shape_map", "scale_map")}
    assert {values.dtype for values in maps.values()} == {np.dtype(dtype)}
    found = objective(type("Maps", (), maps), SMALL.y, SMALL.sigma, (2, 1), 0.3, (0.7, 0.1))
    assert result.objectives[-1] == pytest.approx(found, rel=1e-5)


@pytest.mark.parametrize("factor", [1e-30, 0.37, 255, 1e30])
def test_the_labels_do_not_depend_on_the_scale(factor):
    expected, result = small(SMALL.y), small(factor * SMALL.y, sigma=factor * SMALL.sigma)
    assert_array_equal(result.labels, expected.labels)
    assert_allclose(result.x / factor, expected.x, atol=1e-8)
    assert_allclose(result.scale_map / factor, expected.scale_map)
    assert np.isfinite(small(np.float32(factor * SMALL.y), sigma=factor * SMALL.sigma).x).all()


@pytest.mark.parametrize("wavelet", [None, "db2"])
@pytest.mark.parametrize(
    "y",
    [
        np.zeros((16, 16)),
        np.full((16, 17), 7),
        SMALL.y * SMALL.labels,
        np.pad([[1e6]], 9),
    ],
    ids=["zeros", "flat", "half-zeros", "spike"],
)
def test_no_nan(path, y, wavelet):
    result = small(path.put(y, np.float32), regions=3, wavelet=wavelet, max_iter=8)
    for values in (result.x, result.shape_map, result.scale_map):
        assert np.isfinite(path.get(values)).all()
    assert np.isfinite(result.objectives).all()


@pytest.mark.parametrize("shape", [(1, 1), (200,), (1, 200), (8, 9, 10)])
def test_signals_and_volumes(shape):
    y = np.random.default_rng(0).standard_normal(shape)
    result = xb.restore_and_segment(strided(y), np.ones([1] * len(shape)), 0.01, max_iter=5)
    assert result.labels.shape == shape
    assert_allclose(result.x, y, atol=0.02)


def test_with_a_tol_it_stops_by_itself_or_warns():
    result = small(SMALL.y, tol=1e-2, max_iter=None)
    assert (result.converged, result.reason) == (True, "step")
    assert result.objectives[-2] - result.objectives[-1] <= 1e-2 * abs(result.objectives[-1])
    with pytest.warns(xb.ConvergenceWarning):
        assert not small(SMALL.y, tol=1e-2, max_iter=result.iterations - 1).converged


def test_a_callback_sees_the_image_in_the_datas_units():
    seen = []
    result = small(1e3 * SMALL.y, sigma=1e3 * SMALL.sigma, callback=lambda p: seen.append(p.x))
    assert len(seen) == 20
    assert_array_equal(seen[-1], result.x)


@pytest.mark.parametrize("regions", [1, 2, 3, 5])
def test_labels_rise_with_the_level(regions):
    levels = np.arange(600) % regions
    values = levels + 0.05 * np.random.default_rng(0).standard_normal(600)
    assert_array_equal(labels_of(values, regions), levels)


def test_fewer_levels_than_regions_give_fewer_labels():
    assert labels_of(np.array([3.0, 0.1, 3.0]), 4).tolist() == [1, 0, 1]
    assert labels_of(np.full(3, 0.5), 2).tolist() == [0, 0, 0]


def test_accuracy_takes_the_best_relabelling():
    assert overall_accuracy(np.array([2, 2, 0, 0, 1]), np.array([0, 0, 1, 1, 1])) == 80
    assert overall_accuracy(np.zeros(4, int), np.array([0, 1, 1, 2])) == 50


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"psf": np.ones(3)}, "psf has 1 axes, but y has 2"),
        ({"psf": np.zeros((3, 3))}, "psf is zero"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": -1}, "sigma must be positive"),
        ({"sigma": 1e-20}, "sigma, smoothing and y must lie within"),
        ({"y": SMALL.y * np.nan}, "y holds NaN"),
        ({"regions": 0}, "regions must be at least 1"),
        ({"regions": 7}, "regions must be at most 6"),
        ({"boundary": "wrap"}, "boundary must be one of"),
        ({"wavelet": "db0"}, "wavelet must be an orthonormal wavelet"),
        ({"shape_weight": -1}, "shape_weight must not be negative"),
        ({"scale_weight": "1"}, "scale_weight must be a real number"),
        ({"log_scale_mean": np.inf}, "log_scale_mean must be finite"),
        ({"log_scale_std": 0}, "log_scale_std must be positive"),
        ({"smoothing": (1, 1)}, "smoothing must be δ1, or a pair"),
        ({"shape_bounds": (2, 1)}, "shape_bounds must be a pair"),
        ({"shape_bounds": (0, 1)}, "shape_bounds must be positive"),
        ({"damping": 0}, "damping must be positive"),
        ({"steps": (1, 1, 1)}, "steps must be three numbers"),
        ({"steps": (0.5, 1)}, "steps must be three numbers"),
        ({"dual_step": 0}, "dual_step must be positive"),
        ({"inner_tol": -1}, "inner_tol must not be negative"),
        ({"seed": 0.5}, "seed must be an integer"),
        ({"tol": -1}, "tol must not be negative"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        small(**{"y": SMALL.y} | keywords)
