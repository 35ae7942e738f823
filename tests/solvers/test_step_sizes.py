"""Steps from the iterates' moves meet Chambolle-Pock's condition, and suit the problem."""

import math

import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from xproxbench.backend.scalars import counting_reads
from xproxbench.losses import L1
from xproxbench.operators import Blur, Mask, Subsample
from xproxbench.planning import plan, selection
from xproxbench.planning.diagonal import StepMaps
from xproxbench.planning.uniform import Uniform
from xproxbench.regularizers import TV, Hessian

KEEP = np.random.default_rng(0).random((8, 10)) < 0.4
SKEWED = np.array([[0, 1, 0], [2, 5, 0], [0, 1, 3]]) / 12


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((8, 10), {"operator": Mask(KEEP)}),
        ((8, 10), {"operator": Mask(KEEP) @ Blur(SKEWED)}),
        ((8, 10), {"operator": Blur(SKEWED - 0.1), "bounds": (0, 150)}),
        ((4, 5, 2), {"operator": Subsample(2) @ Blur(SKEWED, "reflect"), "channel_axis": 2}),
        ((3, 4, 5), {"loss": L1(), "regularizer": TV(spacing=(4, 1, 2))}),
        ((8, 10), {"loss": L1(), "regularizer": TV(1) + Hessian()}),
        ((2, 5, 6), {"loss": L1(), "batch_axis": 0}),
    ],
)
def test_maps_of_steps_meet_the_condition_and_nearly_fill_it(shape, keywords, monkeypatch):
    norms, revised = [], StepMaps.revised

    def checked(rule, epoch):
        steps, rows = revised(rule, epoch), []
        for term, sigma in zip(rule.parts.stack.terms, steps.sigmas, strict=True):

            def scaled(x, term=term, sigma=sigma):
                return np.sqrt(sigma) * term.operator.forward(np.sqrt(steps.tau) * x)

            rows.append(oracle.matrix_of(scaled, steps.tau.shape))
        norms.append(np.linalg.norm(np.concatenate(rows), 2))
        return steps

    monkeypatch.setattr(StepMaps, "revised", checked)
    xb.restore(noisy_blocks(shape), 1, solver="pd", tol=0, max_iter=80, **keywords)
    assert len(norms) == 8
    assert 0.7 < min(norms) <= max(norms) <= 1


@pytest.mark.parametrize("p", [1, 2, math.inf])
@pytest.mark.parametrize("method", ["direct", "epigraph"])
@pytest.mark.every_path
def test_a_ball_with_maps_of_steps_reads_nothing_and_meets_cvxpy(path, method, p):
    y = noisy_blocks((8, 10))
    radius, reads = 0.3 * TV(p)(y), []

    def solve(max_iter):
        with counting_reads() as counted:
            keywords = {"regularizer": TV(p), "tol": 0, "max_iter": max_iter}
            x = xb.restore_constrained(path.put(y), radius, method, **keywords).x
        reads.append(counted.count)
        return path.get(x)

    solve(1)
    assert oracle.relative_error(solve(400), oracle.restoration(y, radius=radius, p=p)) < 1e-4
    assert reads[0] == reads[1]


def test_maps_and_a_filled_start_each_save_iterations_where_pixels_are_lost(monkeypatch):
    clean = np.kron(np.random.default_rng(1).uniform(0, 255, (6, 6)), np.ones((8, 8)))
    mask = Mask(np.random.default_rng(2).random(clean.shape) < 0.3)

    def error():
        x = xb.restore(mask(clean), 2, operator=mask, tol=0, max_iter=40).x
        return np.linalg.norm(x - exact)

    exact = xb.restore(mask(clean), 2, operator=mask, tol=1e-4).x
    with_both = error()
    with monkeypatch.context() as patch:
        patch.setattr(plan, "filled_start", lambda problem: None)
        assert with_both < error()
    monkeypatch.setattr(selection, "StepMaps", Uniform)
    assert with_both < error()


def test_admm_does_not_run_away_in_corners_that_no_datum_sees():
    y = Blur(np.diag(np.linspace(0.8, 1.2, 9)) / 9, "valid")(noisy_blocks((70, 70), sigma=1))
    peaks, blur = [], Blur(np.eye(9) / 9, "valid")
    for weight in (0.02, 0.06):
        stop = {"tol": 0, "max_iter": 150, "callback": lambda p: peaks.append(abs(p.x).max())}
        xb.restore(y, weight, operator=blur, **stop)
    assert max(peaks) < 3 * y.max()


def test_a_second_order_norm_under_a_middling_blur_takes_admm():
    blur = Blur(np.eye(7) / 8 + np.eye(7)[::-1] / 56)
    y = blur(noisy_blocks((48, 48)))
    auto, plain = (
        xb.restore(y, 0.01 * y.std(), operator=blur, regularizer=Hessian(), solver=solver)
        for solver in ("auto", "pd")
    )
    assert auto.iterations < plain.iterations / 1.5
