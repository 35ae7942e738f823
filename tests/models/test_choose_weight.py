import functools
import gc

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from skimage.metrics import peak_signal_noise_ratio

import xproxbench as xb
from tests.support.images import noisy_blocks, paper_image
from xproxbench.operators import Blur, CompressedSensing, Mask, Subsample
from xproxbench.regularizers import TGV, TV, GroupSparsity
from xproxbench.solvers.chambolle_pock import PrimalDualState

CLEAN = skimage.data.camera().reshape(128, 4, 128, 4).mean((1, 3))
BELL = np.exp(-(np.arange(-8, 9) ** 2) / 8)
GAUSSIAN = np.outer(BELL, BELL) / BELL.sum() ** 2
SMALL = noisy_blocks((24, 26))
psnr = functools.partial(peak_signal_noise_ratio, data_range=255)


def observed(clean, operator=None, sigma=10, seed=0):
    seen = operator(clean) if operator else clean
    return seen + sigma * np.random.default_rng(seed).standard_normal(seen.shape)


@pytest.mark.parametrize(
    ("keywords", "allowed"),
    [
        ({}, 0.1),
        ({"regularizer": GroupSparsity()}, 0.1),
        ({"regularizer": GroupSparsity(4, False)}, 0.1),
        ({"operator": Blur(GAUSSIAN)}, 0.3),
        ({"operator": Subsample((2, 1))}, 0.3),
        ({"operator": Mask(np.random.default_rng(5).random(CLEAN.shape) < 0.5)}, 0.3),
    ],
    ids=["tv", "overlapping", "disjoint", "deblur", "subsample", "inpaint"],
)
def test_the_chosen_weight_is_nearly_the_best(keywords, allowed):
    y = np.float32(observed(CLEAN, keywords.get("operator")))
    result = xb.choose_weight(y, 10, **keywords)
    best = minimize_scalar(
        lambda t: -psnr(CLEAN, np.float64(xb.restore(y, result.weight * 2**t, **keywords).x)),
        bounds=(-2, 2),
        options={"xatol": 0.1},
    )
    assert psnr(CLEAN, np.float64(result.x)) >= -best.fun - allowed
    assert result.weight == result.weights[np.argmin(result.risks)]
    assert list(result.weights) == sorted(result.weights)
    assert_array_equal(result.x, xb.restore(y, result.weight, **keywords).x)


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
@pytest.mark.parametrize(
    ("operator", "weights", "probes"),
    [(Subsample((2, 1)), [2, 3, 4, 6, 8], 1), (Blur(GAUSSIAN), [0.25, 0.5, 0.75, 1, 1.5, 2], 4)],
    ids=["subsample", "deblur"],
)
@pytest.mark.slow
def test_reference_choices(operator, weights, probes, seed):
    clean = paper_image("cameraman")[32:160, 64:192]
    y = np.float32(observed(clean, operator, seed=seed))
    result = xb.choose_weight(y, 10, operator=operator, weights=weights, probes=probes, seed=seed)
    found = {w: psnr(clean, np.float64(xb.restore(y, w, operator=operator).x)) for w in weights}
    assert found[result.weight] >= max(found.values()) - 0.1


def test_the_block_size_is_chosen_too():
    y, rivals = observed(CLEAN, sigma=20), [GroupSparsity(block) for block in (1, 2, 4)]
    result = xb.choose_weight(y, 20, regularizer=rivals)
    alone = [xb.choose_weight(y, 20, regularizer=groups) for groups in rivals]
    assert result.regularizer_risks == tuple(min(one.risks) for one in alone)
    assert result.regularizer is max(alone, key=lambda one: psnr(CLEAN, one.x)).regularizer
    assert result.regularizer.block == 2


@pytest.mark.parametrize("solver", ["pd", "dr", "gfb", "gfb-graph"])
def test_every_solver_finds_the_same_weight(solver):
    keywords = {"regularizer": GroupSparsity(levels=2), "sigma": 20}
    expected = xb.choose_weight(SMALL, **keywords, tol=1e-5).weight
    assert xb.choose_weight(SMALL, **keywords, solver=solver).weight == pytest.approx(
        expected, 0.05
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e-15, 0), (1e15, 0), (1, 1e4)])
def test_the_choice_follows_the_datas_scale(scale, shift):
    expected = xb.choose_weight(SMALL)
    result = xb.choose_weight(np.float32(scale * SMALL + shift))
    assert result.sigma / scale == pytest.approx(expected.sigma, rel=1e-3)
    assert result.weight / scale == pytest.approx(expected.weight, rel=0.02)
    assert min(result.risks) / scale**2 == pytest.approx(min(expected.risks), rel=0.02)


@pytest.mark.parametrize(
    ("keywords", "edge", "side"),
    [
        ({"weight_range": (1, 5)}, 5, "higher"),
        ({"weight_range": (70, 900)}, 70, "lower"),
        ({"weights": [3, 1, 2]}, 3, "higher"),
        ({"weights": np.array([80, 90])}, 80, "lower"),
    ],
)
def test_a_best_weight_at_an_edge_brings_a_warning(keywords, edge, side):
    with pytest.warns(UserWarning, match=f"at the edge of weight.*a {side} one") as caught:
        result = xb.choose_weight(SMALL, 20, **keywords)
    assert (result.weight, caught[0].filename) == (edge, __file__)


@pytest.mark.parametrize("limits", [(1e-3, 1e5), (0.9, 4), (0.25, 1.15)])
def test_a_best_weight_within_the_range_brings_none(limits):
    free = xb.choose_weight(observed(CLEAN), 10).weight
    low, high = (free * limit for limit in limits)
    result = xb.choose_weight(observed(CLEAN), 10, weight_range=(low, high))
    assert result.weight == pytest.approx(free, rel=0.06)
    assert low <= min(result.weights) <= max(result.weights) <= high


def test_a_seed_fixes_the_probes():
    first, again, other = (xb.choose_weight(SMALL, 20, seed=seed).risks for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("sigma", [None, 0, 3])
@pytest.mark.parametrize("level", [0, 0.5])
def test_flat_input_comes_back(sigma, level):
    result = xb.choose_weight(np.full((8, 8), level), sigma)
    assert_array_equal(result.x, level)
    assert result.sigma == (sigma or 0)
    assert np.isfinite(result.risks).all()


def test_without_noise_the_data_are_kept():
    result = xb.choose_weight(SMALL, 0)
    assert result.weight == 0
    assert_array_equal(result.x, SMALL)


def test_pure_noise_is_flattened_and_the_search_ends():
    result = xb.choose_weight(observed(np.zeros((40, 40))), 10)
    assert result.x.std() < 0.5
    assert len(result.weights) < 12


@pytest.mark.parametrize("regularizer", [TV(), TGV()], ids=str)
def test_colour_in_any_layout(regularizer):
    clean = np.float64(skimage.data.astronaut()[80:120, 200:240])
    y = observed(clean)
    last = xb.choose_weight(y, channel_axis=-1, regularizer=regularizer)
    first = xb.choose_weight(
        np.moveaxis(y, -1, 0), last.sigma, channel_axis=0, regularizer=regularizer
    )
    assert_allclose(np.moveaxis(first.x, 0, -1), last.x, atol=1e-6)
    assert min(last.risks) == pytest.approx(np.mean((last.x - clean) ** 2), rel=0.25)


def test_a_callback_sees_every_iteration_and_may_end_the_search():
    seen = []
    whole = xb.choose_weight(SMALL, 20, callback=lambda progress: seen.append(progress.iteration))
    assert seen == list(range(1, whole.iterations + 1))

    def stop(progress):
        if progress.iteration == 70:
            seen.append(progress.x)
            raise StopIteration

    result = xb.choose_weight(SMALL, 20, callback=stop)
    assert (result.iterations, result.reason, result.converged) == (70, "callback", False)
    assert_array_equal(result.x, seen[-1])


def test_no_earlier_iterate_stays_alive():
    alive = []

    def count(progress):
        if progress.iteration in (25, 55):
            alive.append(sum(type(held) is PrimalDualState for held in gc.get_objects()))

    xb.choose_weight(SMALL, 20, weights=[9, 18, 90], tol=0, max_iter=20, callback=count)
    assert alive == [1, 1]


SENSING = CompressedSensing((8, 8), 0.5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sigma": -1}, "sigma must not be negative"),
        ({"sigma": np.nan}, "sigma must be finite"),
        ({"weights": []}, "weights must be a sequence"),
        ({"weights": 3}, "weights must be a sequence"),
        ({"weights": [1, -2]}, "weights must not be negative"),
        ({"weight_range": (0, 1)}, "weight_range must be positive"),
        ({"weight_range": (2, 1)}, "weight_range must be a rising pair"),
        ({"weight_range": (1, 2, 3)}, "weight_range must be a rising pair"),
        ({"weights": [1], "weight_range": (1, 2)}, "exclude each other"),
        ({"risk": "true"}, "risk must be one of 'projected', 'prediction'"),
        ({"probes": 0}, "probes must be at least 1"),
        ({"seed": -1}, "seed must be from 0"),
        ({"regularizer": []}, "regularizer must be an instance"),
        ({"regularizer": [TV(), "tv"]}, "regularizer must be an instance"),
        ({"y": np.arange(32), "sigma": None, "operator": SENSING}, "sigma is needed"),
        ({"y": [[0, 1]], "sigma": None}, "sigma is needed: y has too few"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.choose_weight(**{"y": SMALL, "sigma": 20} | keywords)


@pytest.mark.parametrize(("name", "sigma"), [("astronaut", 10), ("grass", 25), ("moon", 60)])
@pytest.mark.slow(when=lambda given: given.name != "grass")
def test_a_sample_of_a_large_image_finds_a_weight_as_good_as_the_truths(name, sigma):
    clean = np.float32(getattr(skimage.data, name)())
    y = clean + sigma * np.random.default_rng(3).standard_normal(clean.shape, np.float32)
    keywords = {"channel_axis": 2} if clean.ndim == 3 else {}
    chosen = xb.choose_weight(y, sigma, **keywords)
    same, *others = (xb.restore(y, chosen.weight * k, **keywords) for k in (1, 0.8, 0.9, 1.1, 1.25))
    assert np.array_equal(chosen.x, same.x)
    errors = [np.mean((one.x - clean) ** 2) for one in (same, *others)]
    assert 10 * np.log10(errors[0] / min(errors)) < 0.1
    # The moon is too smooth at that noise, so the search runs on the whole of it.
    assert (chosen.iterations == same.iterations) == (name != "moon")
