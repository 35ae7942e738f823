"""Tangents against central differences of the same iterations."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF
from tests.support.paths import KERNELS_ON, on
from tests.support.splittings import nth
from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.models.posing import Inputs, pose
from xproxbench.models.risk.differentiated import WithDerivatives
from xproxbench.operators import Blur, CompressedSensing, Mask, Subsample
from xproxbench.planning.fixed_steps import best_step, fixed_steps, prepared
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Tikhonov
from xproxbench.solvers.driver import Clock

SHAPE, STEP, ITERATIONS = (12, 12), 1e-6, 40
IMAGE = noisy_blocks(SHAPE, sigma=10)
OPERATORS = {
    "blur": Blur(ASYMMETRIC_PSF),
    "dualised": Mask(IMAGE > 55) @ Blur(ASYMMETRIC_PSF),
    "subsample": Subsample((2, 1)),
    "sensing": CompressedSensing(SHAPE, 0.5),
}
REGULARIZERS = {
    "l1-tv": TV(1),
    "linf-tv": TV(math.inf),
    "tgv": TGV(),
    "nltv": NLTV(IMAGE, window=3, patch=3, neighbours=6),
    "l1": GroupSparsity(1, levels=2),
    "disjoint": GroupSparsity(2, False, levels=2),
    "overlapping": GroupSparsity(2, levels=2),
    "windowed": GroupSparsity(2, levels=2, window=[1, 0.3]),
}


SMOOTH_AND_SUMMED = {
    "huber-tv": TV(huber=9),
    "weighted": TV(weights=np.maximum(IMAGE / 100 - 0.6, 0)),
    "tikhonov": 0.1 * Tikhonov(2),
    "hessian": Hessian(),
    "sum": TGV() + 0.01 * Tikhonov(0),
}
LOSSES = {
    "weighted": (L2(np.maximum(IMAGE / 100 - 0.6, 0)), 8.0),
    "l1": (L1(), 0.6),
    "huber": (Huber(7), 4.0),
    "poisson": (Poisson(3), 0.1),
}


def assert_tangents_match(path, solver, operator, regularizer, weight=8.0, image=IMAGE, **more):
    posed = pose(
        Inputs(path.put(operator(image) if operator else image), operator, regularizer, **more)
    )
    problem, y, keep = posed.penalised(weight), posed.data.function.y, posed.fit.operator.keep
    probes = path.put(np.random.default_rng(1).standard_normal((2, *y.shape)))
    probes = [probe if keep is None else keep * probe for probe in probes]

    def with_data(data):
        return prepared(problem.with_data(data, replace(posed.fit, y=data).first_guess()), solver)

    def solve(data):
        method = fixed_steps(with_data(data), solver, best_step(with_data(y)), is_affine=True)
        return path.get(nth(method.states(Clock()), ITERATIONS).x)

    solves = WithDerivatives.of(list(map(with_data, [y, *probes])), solver)
    states = solves.states([], Clock())
    state = nth(states, ITERATIONS)
    assert path.get(state.x) == pytest.approx(solve(y), abs=1e-9)
    for tangent, probe in zip(solves.parts(state)[1:], probes, strict=True):
        slope = (solve(y + STEP * probe) - solve(y - STEP * probe)) / (2 * STEP)
        assert np.linalg.norm(path.get(tangent.x) - slope) <= 1e-5 * np.linalg.norm(slope)


@pytest.mark.parametrize("name", SMOOTH_AND_SUMMED)
def test_smooth_weighted_and_summed_regularizers(path, name):
    assert_tangents_match(path, "pd", None, SMOOTH_AND_SUMMED[name])


@pytest.mark.parametrize("shape", [(6, 7, 3), (4, 4, 5, 3)])
@pytest.mark.slow(when=lambda given: len(given.shape) > 3)
def test_the_nuclear_norm(path, shape):
    image = 20 * np.random.default_rng(0).standard_normal(shape)
    assert_tangents_match(path, "pd", None, TV("nuclear"), image=image, channel_axis=-1)


@pytest.mark.parametrize("operator", [None, "dualised"])
@pytest.mark.parametrize("name", LOSSES)
def test_every_loss(path, name, operator):
    loss, weight = LOSSES[name]
    assert_tangents_match(path, "pd", OPERATORS.get(operator), TV(), weight, abs(IMAGE), loss=loss)


@on(KERNELS_ON)
@pytest.mark.parametrize("solver", ["pd", "gfb"])
@pytest.mark.parametrize("regularizer", [TV(), REGULARIZERS["overlapping"]], ids=["tv", "groups"])
@pytest.mark.parametrize("operator", OPERATORS)
def test_every_operator(path, solver, operator, regularizer):
    assert_tangents_match(path, solver, OPERATORS[operator], regularizer)


@pytest.mark.parametrize(
    ("solver", "regularizer"),
    [*(("pd", name) for name in REGULARIZERS), *(("gfb", name) for name in list(REGULARIZERS)[4:])],
)
def test_every_prox(path, solver, regularizer):
    assert_tangents_match(path, solver, None, REGULARIZERS[regularizer])


@pytest.mark.parametrize("solver", ["dr", "gfb-graph"])
@pytest.mark.parametrize("regularizer", [TV(), REGULARIZERS["windowed"]], ids=["tv", "groups"])
def test_the_other_splittings(path, solver, regularizer):
    assert_tangents_match(path, solver, OPERATORS["blur"], regularizer)
