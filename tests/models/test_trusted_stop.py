"""Every model says that it has converged when it has, and only then."""

import numpy as np
import pytest
import skimage.data
from scipy.optimize import nnls
from scipy.sparse import csr_array

import xproxbench as xb
from tests.support import oracle
from tests.support.scans import CROP, blurred, gaussian
from xproxbench.models.posing import Inputs, pose
from xproxbench.operators import Blur, Mask, as_operator
from xproxbench.planning.filling import caution_for
from xproxbench.regularizers import TV, Hessian

STEP, KEEP = (
    np.where(np.arange(24) < 12, 1000.0, 60000.0) * np.ones((24, 1)),
    np.ones((24, 24), bool),
)
KEEP[9:15, 2:22] = False


@pytest.mark.parametrize("mode", ["joint", "posterior"])
def test_a_refit_does_not_take_a_creeping_hole_for_a_filled_one(mode):
    keywords = {"mode": mode, "operator": Mask(KEEP)}
    with pytest.warns(xb.ConvergenceWarning):
        assert not xb.refit(STEP, 1.0, solver="pd", max_iter=1000, **keywords).converged
    for solver in ("auto", "dr"):
        assert oracle.relative_error(xb.refit(STEP, 1.0, solver=solver, **keywords).x, STEP) < 1e-3


@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_weight_zero_is_least_squares_and_stops(bounds):
    random = np.random.default_rng(0)
    matrix, y = random.standard_normal((400, 256)), random.standard_normal(400)
    expected = nnls(matrix, y)[0] if bounds else np.linalg.lstsq(matrix, y)[0]
    result = xb.restore(y, 0, operator=as_operator(csr_array(matrix), (16, 16)), bounds=bounds)
    assert result.iterations < 1000
    assert oracle.relative_error(result.x.ravel(), expected) < 1e-3


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "zero"])
def test_weight_zero_undoes_a_mild_blur(boundary):
    blur, x = Blur(np.outer([1, 8, 1], [3, 16, 1]) / 200, boundary), CROP[:32, :32]
    result = xb.restore(blur(x), 0, operator=blur)
    assert result.iterations < 1000
    assert oracle.relative_error(result.x, x) < 1e-3


def test_a_generous_limit_does_not_change_the_weight():
    y = blurred(CROP[:32, :32], psf := gaussian(1, 1), 2)
    limits = None, 19_999, 20_000
    assert len({xb.choose_weight(y, 2, operator=Blur(psf), max_iter=n).weight for n in limits}) == 1


@pytest.mark.parametrize(
    "operator", [None, Blur(gaussian(1, 1), "reflect"), Mask(CROP[:32, :32] > 30)]
)
def test_a_weight_is_chosen_within_bounds(operator):
    y, keywords = (
        blurred(CROP[:32, :32], gaussian(1, 1), 5),
        {"operator": operator, "bounds": (40, 150)},
    )
    result = xb.choose_weight(y, 5, **keywords)
    assert result.x.min() == 40
    assert oracle.relative_error(result.x, xb.restore(y, result.weight, **keywords).x) < 1e-6


@pytest.mark.slow
def test_maps_of_steps_do_not_hide_the_creep_of_broad_flat_regions():
    clean = np.float32(skimage.data.checkerboard()[10:110, 10:110])
    y = clean + np.float32(2 * np.random.default_rng(0).standard_normal(clean.shape))
    result = xb.restore_constrained(y, radius := 0.5 * TV()(clean))
    exact = oracle.restoration(np.float64(y), radius=radius)
    assert result.converged
    assert np.linalg.norm(result.x - exact) <= 1e-3 * np.linalg.norm(exact - exact.mean())


@pytest.mark.parametrize(
    ("regularizer", "hole", "blur", "expected"),
    [(TV(), 0, True, 1), (TV(), 12, True, 2), (TV(), 0, False, 2), (TV() + Hessian(), 0, True, 3)],
)
def test_pixels_that_no_datum_sees_make_the_stop_cautious(regularizer, hole, blur, expected):
    keep = np.indices((40, 40)).sum(axis=0) % 3 == 0
    keep[5 : 5 + hole, 5 : 5 + hole] = False
    operator = Mask(keep) @ Blur(np.ones((3, 3))) if blur else Mask(keep)
    problem = pose(Inputs(np.float32(CROP[:40, :40]), operator, regularizer)).penalised(1.0)
    assert caution_for(problem) == expected
