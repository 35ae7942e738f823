"""Tangents against central differences of the same iterations."""

import itertools
import math

import numpy as np
import pytest

from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF
from tests.support.paths import KERNELS_ON, on
from xproxbench.models.problem import pose
from xproxbench.operators import Blur, CompressedSensing, Mask, Subsample
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity
from xproxbench.solvers.differentiated import differentiated
from xproxbench.solvers.fixed_steps import penalty_for, splitting
from xproxbench.solvers.splitting import alone
from xproxbench.terms.penalty import Penalty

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


def last(states):
    return next(itertools.islice(states, ITERATIONS - 1, None))


def assert_tangents_match(path, solver, operator, regularizer):
    y = operator(IMAGE) if operator else IMAGE
    problem = pose(path.put(y), operator, regularizer, None)
    fit, penalty = problem.fit, Penalty(problem.analysis, 8.0)
    method = splitting(solver, problem.start, problem.data, penalty)
    term, keep = penalty_for(solver, penalty), fit.operator.keep
    probes = path.put(np.random.default_rng(1).standard_normal((2, *fit.y.shape)))
    probes = [probe if keep is None else keep * probe for probe in probes]

    def solve(data):
        data = problem.data_with(data)
        return path.get(last(alone(method.on(data.first_guess(), data), term)).x)

    state = last(differentiated(method, term, [problem.data_with(z) for z in probes]))
    assert path.get(state.x) == pytest.approx(solve(fit.y), abs=1e-9)
    for tangent, probe in zip(state.tangents, probes, strict=True):
        slope = (solve(fit.y + STEP * probe) - solve(fit.y - STEP * probe)) / (2 * STEP)
        assert np.linalg.norm(path.get(tangent.x) - slope) <= 1e-5 * np.linalg.norm(slope)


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
