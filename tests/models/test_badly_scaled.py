"""Problems on which small moves prove nothing, or rounding never lets the moves end."""

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import KERNELS_ON, on
from tests.support.sweep import large
from tests.support.sweep.judge import verdict
from xproxbench.experiments.catalogue import gaussian
from xproxbench.operators import Blur, Gradient, Mask
from xproxbench.regularizers import TV
from xproxbench.solvers import Penalty, SquaredError

HALVES = np.repeat([[1000.0] * 12 + [60000.0] * 12], 24, axis=0)
KEEP = np.ones(HALVES.shape, bool)
KEEP[9:15, 2:22] = False
#: Each of these was once converged and wrong, or right and never converged.
HARD_SEEDS = [11, 26, 29, 104, 116, 125, 132, 166, 217, 366, 381, 1098, 3007]
HARD_SEEDS += [20314, 247, 669, 7480, 300, 14, 8216, 7382, 20896, 5266, 20007, 20587]
SAMPLE = range(2000, 2100)


@pytest.mark.parametrize("seed", [*HARD_SEEDS, *SAMPLE])
@pytest.mark.slow(when=lambda given: given.seed >= 2002 or given.seed in HARD_SEEDS[1::2])
def test_a_sample_of_the_sweep_is_never_falsely_converged(seed):
    outcome = verdict(seed)
    assert not outcome.is_false, str(outcome)
    assert (outcome.converged and outcome.is_judged) or seed >= 2012, str(outcome)


@pytest.mark.parametrize("seed", range(large.FIRST + 1, large.FIRST + 15))
@pytest.mark.slow(when=lambda given: given.seed - large.FIRST not in (2, 3, 4))
def test_large_images_strips_batches_complex_data_and_refits_converge_truly(seed):
    outcome = verdict(seed)
    assert outcome.converged, str(outcome)
    assert outcome.is_judged, str(outcome)
    assert not outcome.is_false, str(outcome)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [64, 70, 115, 155, 406, 1133, 3369, 7198, 7574, 20414])
def test_a_problem_at_the_limit_of_its_precision_is_not_falsely_converged(seed):
    assert not verdict(seed).is_false


@on(KERNELS_ON)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("weight", [1e-4, 1e-2])
def test_a_hole_is_soon_filled_under_a_faint_weight(path, weight, dtype):
    result = xb.restore(path.put(HALVES, dtype), weight, operator=Mask(KEEP))
    assert oracle.relative_error(path.get(result.x), HALVES) < 1e-3
    assert result.iterations < 2000


@pytest.mark.filterwarnings("ignore::xproxbench.ConvergenceWarning")
@pytest.mark.parametrize("solver", ["pd", "dr", "gfb", "gfb-graph"])
def test_no_solver_takes_a_creeping_hole_for_a_filled_one(solver):
    result = xb.restore(HALVES, 1e-4, operator=Mask(KEEP), solver=solver, max_iter=3000)
    assert not result.converged or oracle.relative_error(result.x, HALVES) < 1e-3


@pytest.mark.parametrize("factor", [1e-5, 1e5])
def test_a_factor_on_every_term_changes_nothing(factor):
    y = noisy_blocks((12, 14))

    def solved(scale):
        def shrink(z, step):
            return xb.prox.block_soft_threshold(z, 15 * scale * step)

        terms = [SquaredError(y, weight=scale / 2), Penalty(shrink, operator=Gradient())]
        return xb.minimize(0 * y, terms)

    result = solved(factor)
    assert oracle.relative_error(result.x, oracle.restoration(y, weight=15)) < 1e-3
    assert result.iterations == solved(1.0).iterations


@pytest.mark.parametrize("seed", range(4))
def test_noiseless_steps_are_recovered_within_their_own_variation(seed):
    clean = np.repeat(np.random.default_rng(seed).uniform(0, 255, 8), 8)
    blur = Blur(gaussian(4, 1).sum(axis=0), "zero")
    x = xb.restore_constrained(blur(clean), TV()(clean), operator=blur).x
    assert oracle.relative_error(x, clean) < 1e-3


def test_integers_keep_the_detail_that_float32_would_round_away():
    x = xb.restore(np.array([[2**30, 2**30 + 40]], np.int32), 10).x
    assert_allclose(x - 2**30, [[10, 30]], atol=0.02)
    assert xb.restore(np.array([[0, 2**30]], np.int32), 10).x.dtype == np.float32
    with pytest.warns(UserWarning, match="y holds integers near .* subtract their offset"):
        xb.restore(np.array([[2**60, 2**60 + 40]]), 10)


@pytest.mark.parametrize(
    ("boundary", "solver"), [("periodic", "auto"), ("reflect", "auto"), ("periodic", "pd")]
)
@pytest.mark.slow
def test_float32_deblurring_of_faint_noise_ends_soon(boundary, solver):
    clean, blur = skimage.data.camera()[::2, ::2].astype(float), Blur(gaussian(8, 2), boundary)
    y = blur(clean) + 0.3 * np.random.default_rng(0).standard_normal(clean.shape)
    result = xb.restore(np.float32(y), 0.01, operator=blur, solver=solver)
    closer = xb.restore(y, 0.01, operator=blur, solver="dr", tol=0, max_iter=700).x
    assert oracle.relative_error(result.x, closer) < 1e-3
    assert result.iterations < 400


@pytest.mark.parametrize("model", ["within", "constrained"])
@pytest.mark.slow
def test_data_whose_only_noise_is_rounding_converge_in_float32(model):
    clean = skimage.data.camera()[100:164, 200:264].astype(np.float32)
    blur = Blur(gaussian(8, 2))
    y = np.round(blur(clean))
    solve, level = {
        "within": (xb.restore_within, np.linalg.norm(y - blur(clean))),
        "constrained": (xb.restore_constrained, TV()(clean)),
    }[model]
    result, closer = (
        solve(y, level, operator=blur),
        solve(np.float64(y), level, operator=blur, tol=1e-4),
    )
    assert oracle.relative_error(result.x, closer.x) < 1e-3
    assert result.iterations < 2000
