"""The default TV denoiser: its filter, its coarse start and its guarded stop."""

import itertools
import math

import numpy as np
import pytest
import skimage.data

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from xproxbench.planning import filtered
from xproxbench.regularizers import TV
from xproxbench.solvers import guarded, stopping


def in_tols(x, exact, y, tol=1e-3):
    scale = max(np.linalg.norm(exact - exact.mean()), 0.1 * np.linalg.norm(y - y.mean()))
    return np.linalg.norm(x - exact) / (tol * scale)


@pytest.mark.parametrize("axes", [1, 2, 3, 4])
def test_the_filter_stays_under_admms_step_at_every_frequency_and_comes_close(axes):
    sines = np.array(list(itertools.product(np.linspace(0, 1, 21) ** 3, repeat=axes)))
    for sigma in np.geomspace(1e-3, 1e3, 13):
        beta, alpha = filtered.filter_gains(sigma, axes)
        shares = (beta + alpha * np.prod(1 - sines, axis=1)) * (1 + 4 * sigma * sines.sum(axis=1))
        assert alpha > 0
        assert 0.98 <= shares.max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("shape", "keywords"),
    [
        ((37, 40), {}),
        ((18, 35, 2), {"channel_axis": 2, "regularizer": TV(1)}),
        ((17, 18, 19), {"regularizer": TV(spacing=(2, 1, 1))}),
        ((2, 21, 36), {"batch_axis": 0, "weight": [60, 90]}),
    ],
)
@pytest.mark.every_path
def test_a_coarse_start_is_nearer_and_ends_at_the_same_image(shape, keywords, path, monkeypatch):
    y, keywords = noisy_blocks(shape), {"weight": 80} | keywords
    exact = xb.restore(y, solver="accelerated", tol=1e-4, **keywords).x

    def error(**stop):
        return in_tols(path.get(xb.restore(path.put(y), **keywords, **stop).x), exact, y)

    plain = error(tol=0, max_iter=4)
    monkeypatch.setattr(filtered, "_FEWEST_VALUES", 0)
    assert error(tol=0, max_iter=4) < 0.8 * plain
    assert error() < 1


@pytest.mark.parametrize("p", [1, 2, math.inf])
@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-5])
def test_it_ends_within_tol_of_cvxpy(p, tol):
    y = noisy_blocks((14, 17))
    result = xb.restore(y, 25, regularizer=TV(p), tol=tol)
    assert result.converged
    assert in_tols(result.x, oracle.restoration(y, weight=25, p=p), y, tol) < 1


def test_the_gap_holds_back_an_estimate_that_is_fooled(monkeypatch):
    y = noisy_blocks((14, 17))
    exact = oracle.restoration(y, weight=25)
    monkeypatch.setattr(guarded, "is_near", lambda *_: True)
    held_back = xb.restore(y, 25)
    monkeypatch.setattr(stopping.Proof, "excess", lambda *_: {})
    assert in_tols(held_back.x, exact, y) < 1 < 5 < in_tols(xb.restore(y, 25).x, exact, y)


@pytest.mark.parametrize(("sigma", "weight", "tol"), [(50, 10, 1e-3), (20, 1, 1e-4)])
def test_a_weight_far_below_the_noise_ends_within_tol(sigma, weight, tol):
    clean = skimage.data.moon()[:256, :256]
    y = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)
    proved = xb.restore(y, weight, solver="accelerated", tol=tol / 50)
    assert in_tols(xb.restore(np.float32(y), weight, tol=tol).x, proved.x, y, tol) < 1
