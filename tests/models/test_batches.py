"""`batch_axis`: each image of a batch is what it would be alone."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import on
from xproxbench.kernels.dispatch import watching
from xproxbench.losses import L1, L2, Poisson
from xproxbench.operators import Blur, CompressedSensing, Mask
from xproxbench.regularizers import TGV, TV, GroupSparsity, Hessian, Tikhonov

SHAPE = (7, 9)
#: One is faint and far from zero, so that a test of the whole batch would not see its error.
YS = np.stack([abs(noisy_blocks(SHAPE, seed=k)) for k in range(3)]) * [[[1]], [[1e-3]], [[2]]]
YS[1] += 50
WEIGHTS = np.array([15, 0.04, 9])
KEEP = np.random.default_rng(0).random(YS.shape) < 0.7
BLUR = Blur(oracle.ASYMMETRIC_PSF)
CASES = {
    "denoising": (WEIGHTS, {}),
    "one weight": (0.04, {}),
    "bounds": (WEIGHTS, {"bounds": (40, 150)}),
    "blur": (WEIGHTS / 5, {"operator": BLUR}),
    "mask and blur": (
        WEIGHTS / 5,
        {"operator": Mask(KEEP[0]) @ Blur(np.ones((3, 2)) / 6, "reflect")},
    ),
    "tgv": (WEIGHTS, {"regularizer": TGV()}),
    "sum": (WEIGHTS, {"regularizer": Hessian() + 0.01 * Tikhonov(2) + TV(weights=KEEP[0])}),
    "l1": ([0.43, 0.61, 0.83], {"loss": L1(), "regularizer": TV(huber=1)}),
    "poisson": ([0.1, 0.001, 0.05], {"loss": Poisson()}),
}


def assert_each_is_solved(found, solve):
    for k, x in enumerate(found):
        assert oracle.relative_error(x, solve(k, tol=1e-6).x) <= 1e-3


def alone(model, values, **keywords):
    return lambda k, **stop: model(YS[k], np.broadcast_to(values, 3)[k], **keywords | stop)


@pytest.mark.parametrize("name", CASES)
def test_each_image_meets_the_tolerance(path, name):
    weights, keywords = CASES[name]
    result = xb.restore(path.put(YS), weights, batch_axis=0, **keywords)
    assert result.converged
    assert_each_is_solved(path.get(result.x), alone(xb.restore, weights, **keywords))


@on(["cpu-kernels"])
@pytest.mark.parametrize("name", CASES)
def test_a_batch_is_one_solve(path, name):
    def launches(ys):
        names = []
        with watching(lambda launch: names.append(launch.signature.name)):
            xb.restore(ys, 1, batch_axis=0, tol=0, max_iter=4, **CASES[name][1])
        return names

    assert launches(YS) == launches(np.tile(YS, (4, 1, 1)))


@pytest.mark.parametrize(
    ("batch_axis", "channel_axis"), [(0, -1), (-1, 0), (2, 1), (1, -2), (-4, 1)]
)
@pytest.mark.parametrize("solver", ["auto", "dr"])
@pytest.mark.slow(when=lambda given: given.solver == "dr" and given.batch_axis != 2)
def test_the_axes_may_lie_anywhere(batch_axis, channel_axis, solver):
    colour = np.stack([YS, YS[:, ::-1]], axis=1)
    solve = partial(xb.restore, operator=BLUR, solver=solver)
    ys = np.moveaxis(colour, (0, 1), (batch_axis, channel_axis))
    x = solve(ys, WEIGHTS, batch_axis=batch_axis, channel_axis=channel_axis).x
    assert_each_is_solved(
        np.moveaxis(x, (batch_axis, channel_axis), (0, 1)),
        lambda k, **stop: solve(colour[k], WEIGHTS[k], channel_axis=0, **stop),
    )


@pytest.mark.parametrize("solver", ["auto", "dr"])
def test_masks_and_weights_may_differ_between_images(solver):
    def solve(y, weight, keep, **more):
        terms = {"loss": L2(1 + keep[..., ::-1]), "regularizer": TV(weights=2 - keep)}
        return xb.restore(np.where(keep, y, np.nan), weight, operator=Mask(keep), **terms | more)

    x = solve(YS, WEIGHTS, KEEP, batch_axis=0, solver=solver).x
    assert_each_is_solved(x, lambda k, **stop: solve(YS[k], WEIGHTS[k], KEEP[k], **stop))


def test_an_image_that_has_converged_costs_no_more():
    counts = []

    def count(launch):
        if launch.signature.name == "dual_ascent":
            counts.append(launch.stencil.site_shape[0])

    weights = [1, 0.04, 1]
    with watching(count):
        result = xb.restore(YS, weights, batch_axis=0)
    singles = list(map(alone(xb.restore, weights), range(3)))
    assert result.iterations == pytest.approx(singles[1].iterations, 0.1)
    assert result.iterations > 1.4 * singles[0].iterations
    assert sum(counts) <= 1.3 * sum(one.iterations for one in singles)
    as_long = alone(xb.restore, weights)(1, tol=0, max_iter=result.iterations)
    assert_allclose(result.x[1], as_long.x, atol=1e-9)


def test_a_batch_of_signals():
    x = xb.restore(YS[0], 15, batch_axis=0).x
    assert_each_is_solved(x, lambda k, **stop: xb.restore(YS[0, k], 15, **stop))


@pytest.mark.parametrize(
    ("model", "values", "keywords"),
    [
        (xb.restore, WEIGHTS, {"regularizer": GroupSparsity(levels=1)}),
        (xb.restore_constrained, [900, 1, 2000], {}),
        (xb.restore_within, 100, {}),
        (xb.refit, WEIGHTS, {"mode": "posterior"}),
    ],
)
def test_what_no_kernel_can_batch_is_solved_in_turn(model, values, keywords):
    result = model(np.moveaxis(YS, 0, 1), values, batch_axis=1, **keywords)
    singles = list(map(alone(model, values, **keywords), range(3)))
    assert result.iterations == max(one.iterations for one in singles)
    for name in ("x", "biased", "support")[: 3 if model is xb.refit else 1]:
        assert_array_equal(getattr(result, name), np.stack([getattr(s, name) for s in singles], 1))


def test_data_need_not_look_like_images():
    sensing = CompressedSensing(SHAPE, 0.7)
    solve = partial(xb.restore, weight=1, operator=sensing, tol=0, max_iter=9)
    x = solve(np.stack(list(map(sensing, YS))), batch_axis=0).x
    assert_allclose(x, [solve(sensing(y)).x for y in YS])


def test_one_unfinished_image_brings_one_warning():
    with pytest.warns(xb.ConvergenceWarning) as caught:
        result = xb.restore(YS, [0, 0, 90], batch_axis=0, solver="dr", max_iter=5)
    assert (len(caught), result.converged, result.reason) == (1, False, "max_iter")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"batch_axis": 3}, "batch_axis 3 is out of range"),
        ({"batch_axis": "first"}, "batch_axis must be an integer"),
        ({"channel_axis": -3}, "batch_axis and channel_axis are the same"),
        ({"weight": [1, 2]}, r"weight has shape \(2,\), but the batch has 3"),
        ({"weight": [1, -2, 3]}, "weight must not be negative"),
        ({"weight": [1, 2, 3], "batch_axis": None}, "weight must be a real number"),
        (
            {"operator": Mask(KEEP & [[[True]], [[False]], [[True]]])},
            "false everywhere for an image",
        ),
        ({"x0": YS[:2]}, "x0 has shape"),
        ({"x0": YS[:2], "solver": "dr"}, "x0 has shape"),
    ],
)
def test_bad_batches_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        xb.restore(YS, **{"weight": 1, "batch_axis": 0} | keywords)
