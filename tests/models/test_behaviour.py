"""What the models promise about values, types, stopping and callbacks."""

import dataclasses
import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF, ORDERS, relative_error
from tests.support.paths import NUMPY, REAL, on
from xproxbench.backend.gpu import is_simulated
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import TGV, TV

Y = noisy_blocks((12, 13))
Y.flags.writeable = False
MODELS = {
    "restore": (xb.restore, 20),
    "constrained": (xb.restore_constrained, 2000),
    "joint": (xb.refit, 20),
    "posterior": (functools.partial(xb.refit, mode="posterior", solver="dr"), 20),
    "tgv": (functools.partial(xb.restore, regularizer=TGV()), 20),
}
every_model = pytest.mark.parametrize(("model", "level"), MODELS.values(), ids=MODELS)
SOLVERS = [{"solver": "accelerated"}, {"solver": "pd"}, {"solver": "mlfbf", "tol": 1e-6}]


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (np.int32([[0, 100]]), [[10, 90]]),
        (np.uint8([[200, 10]]), [[190, 20]]),
        (np.float16([[0, 100]]), [[10, 90]]),
    ],
)
def test_narrow_types_are_neither_rescaled_nor_wrapped(path, y, expected):
    if y.dtype == np.float16 and path.xp is not np and is_simulated():
        pytest.skip("the simulated GPU has no float16")
    x = path.get(xb.restore(path.put(y), 10).x)
    assert x.dtype == np.float32
    assert_allclose(x, expected, rtol=1e-3, atol=0.05)


def test_lists_and_big_endian_arrays_are_accepted():
    assert_array_equal(xb.restore(Y.astype(">f8"), 20).x, xb.restore(Y.tolist(), 20).x)


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda keywords: keywords["solver"])
@pytest.mark.parametrize(
    ("weight", "expected"), [(0, [0, 1]), (0.1, [0.1, 0.9]), (0.5, [0.5, 0.5]), (7, [0.5, 0.5])]
)
def test_the_weight_means_the_same_to_every_solver(path, solver, weight, expected):
    x = xb.restore(path.put([[0.0, 1.0]]), weight, **solver).x
    assert_allclose(path.get(x), [expected], atol=1e-3 if weight else 0)


@pytest.mark.parametrize("p", ORDERS)
def test_a_larger_weight_smooths_more(p):
    values = [TV(p)(xb.restore(Y, weight, regularizer=TV(p)).x) for weight in (0, 5, 20, 80)]
    assert values == sorted(set(values), reverse=True)


@every_model
@pytest.mark.parametrize("value", [0, 0.5])
@pytest.mark.parametrize("keywords", [{}, {"tol": 0, "max_iter": 30}], ids=["default", "iterated"])
def test_a_flat_image_comes_back_unchanged(path, model, level, value, keywords):
    flat = np.full((8, 8), value, np.float32)
    assert_array_equal(path.get(model(path.put(flat), level, **keywords).x), flat)


@every_model
@pytest.mark.parametrize("value", [0, 0.3])
def test_a_flat_image_survives_deblurring(path, model, level, value):
    flat = np.full((8, 8), value, np.float32)
    result = model(path.put(flat), level, operator=Mask(Y[:8, :8] > 60) @ Blur(ASYMMETRIC_PSF))
    assert result.converged
    assert_allclose(path.get(result.x), flat, rtol=1e-6)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: xb.restore(Y, 1e300),
        lambda: xb.restore(np.float32(Y), 1e6),
        lambda: xb.refit(Y, 1e6),
        lambda: xb.restore_constrained(Y, 0, "direct", tol=0, max_iter=3000),
        lambda: xb.restore_constrained(Y, 0, "epigraph", tol=0, max_iter=3000),
    ],
)
def test_the_strongest_regularization_gives_the_mean(solve):
    assert_allclose(solve().x, Y.mean(), rtol=1e-5)


def test_data_inside_the_constraint_are_returned_as_a_copy():
    result = xb.restore_constrained(Y, 1.01 * TV()(Y))
    assert (result.reason, result.iterations) == ("exact", 0)
    assert_array_equal(result.x, Y)
    assert not np.shares_memory(result.x, Y)


def test_a_weight_of_zero_refits_nothing():
    result = xb.refit([[1.0, 1.0, 4.0]], 0)
    assert_array_equal([result.x, result.biased], [[[1, 1, 4]]] * 2)
    assert_array_equal(result.support, [[False, True, False]])


@every_model
@pytest.mark.parametrize("operator", [None, Blur(ASYMMETRIC_PSF)], ids=["denoise", "deblur"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (1 / 255, 0), (1e30, 0), (1, 3e4)])
def test_scale_and_offset_do_not_loosen_the_stop(model, level, operator, scale, shift):
    # Both get the same rounding, which can move a block into a refit's support.
    plain = model(np.float32(Y + shift) - shift, level, operator=operator)
    changed = model(np.float32(scale * Y + shift), scale * level, operator=operator)
    assert changed.iterations == plain.iterations
    assert relative_error((changed.x.astype(float) - shift) / scale, plain.x) < 1e-4


@pytest.mark.parametrize("gain", [1e-3, 25])
def test_an_unnormalised_psf_converges_as_fast(gain):
    plain = xb.restore(Y, 5, operator=Blur(ASYMMETRIC_PSF, "reflect"))
    scaled = xb.restore(Y, 5 * gain, operator=Blur(gain * ASYMMETRIC_PSF, "reflect"))
    assert scaled.iterations == plain.iterations
    assert relative_error(gain * scaled.x, plain.x) < 1e-6


@every_model
def test_what_a_lost_pixel_holds_is_ignored(path, model, level):
    keep = np.random.default_rng(0).random(Y.shape) < 0.7
    operator = Mask(path.put(keep)) @ Blur(ASYMMETRIC_PSF)
    results = [
        model(path.put(np.where(keep, Y, filler)), level, operator=operator, tol=0, max_iter=20).x
        for filler in (0, np.nan, np.inf, 1e300)
    ]
    for other in results[1:]:
        assert_array_equal(path.get(other), path.get(results[0]))


@every_model
def test_a_tolerance_of_zero_runs_exactly_max_iter(model, level):
    result = model(Y, level, tol=0, max_iter=700)
    assert (result.iterations, result.converged, result.reason) == (700, False, "max_iter")


@every_model
def test_running_out_of_iterations_warns_the_caller(model, level):
    with pytest.warns(xb.ConvergenceWarning, match="in 3 iterations") as caught:
        result = model(Y, level, max_iter=3)
    assert not result.converged
    assert [warning.filename for warning in caught] == [__file__]


@every_model
def test_results_are_frozen(model, level):
    with pytest.raises(dataclasses.FrozenInstanceError):
        model(Y, level, tol=0, max_iter=1).x = None


@on(REAL, ["strict-device"])
@every_model
def test_progress_changes_nothing_and_stays_on_the_device(path, model, level):
    y, seen = path.put(Y[:4, :4]), []
    watched = model(y, level / 50, tol=0, max_iter=3, callback=seen.append)
    assert_array_equal(path.get(watched.x), path.get(model(y, level / 50, tol=0, max_iter=3).x))
    assert [progress.iteration for progress in seen] == list(range(1, len(seen) + 1))
    assert_array_equal(path.get(seen[-1].x), path.get(watched.x))


@on(NUMPY)
def test_iterates_that_a_callback_keeps_are_never_overwritten(path):
    kept, copies = [], []
    xb.restore(Y, 20, tol=0, max_iter=50, callback=kept.append)
    xb.restore(Y, 20, tol=0, max_iter=50, callback=lambda now: copies.append(now.x.copy()))
    assert_array_equal([progress.x for progress in kept], copies)


def test_a_callback_cannot_spoil_the_solve():
    spoiled = xb.restore(Y, 20, callback=lambda progress: progress.x.fill(np.nan))
    assert_array_equal(spoiled.x, xb.restore(Y, 20).x)


@every_model
def test_a_callback_can_stop_the_solve(model, level):
    def stop_at_four(progress):
        if progress.iteration == 4:
            raise StopIteration

    result = model(Y, level, callback=stop_at_four)
    assert (result.converged, result.reason) == (False, "callback")
    assert getattr(result, "biased_iterations", result.iterations) == 4


def test_four_spatial_axes_work_without_kernels_for_them():
    y = np.zeros((2, 2, 2, 2))
    y[1] = 1
    assert_allclose(xb.restore(y, 0.1).x, 0.1 + 0.8 * y, atol=1e-3)
