"""PSNRs from an independent implementation of the refitting paper."""

import numpy as np
import pytest
import skimage.data
from skimage.metrics import peak_signal_noise_ratio

import xproxbench as xb
from tests.support import oracle
from tests.support.images import paper_image
from xproxbench.experiments.refit.bregman import iterated_bregman
from xproxbench.operators import Blur
from xproxbench.regularizers import TGV

BOX = np.full((1, 9), 1 / 9)


def observed(case, dtype=np.float32):
    """Return the clean image, the data, the weight and the keywords."""
    if case == "A":
        clean, sigma, weight, keywords = paper_image("cameraman"), 20, 36, {}
    elif case == "B":
        clean, sigma, weight = skimage.data.astronaut()[0:256, 128:384], 20, 86
        keywords = {"channel_axis": -1}
    elif case == "C":
        clean, sigma, weight = skimage.data.astronaut()[64:192, 160:288], 2, 8.6
        keywords = {"channel_axis": -1, "operator": Blur(BOX)}
    else:
        rows, columns = np.indices((12, 12))
        clean, sigma, weight, keywords = (
            5 * rows + 80 * (columns >= 6),
            2,
            15,
            {"regularizer": TGV()},
        )
    clean = np.float64(clean)
    y = oracle.blur(clean, BOX[..., None]) if case == "C" else clean
    y = y + sigma * np.random.default_rng(0).standard_normal(clean.shape)
    return clean, y.astype(dtype), weight, keywords


def psnr(clean, x):
    return peak_signal_noise_ratio(clean, np.float64(x), data_range=255)


def assert_figures(case, penalty, expected, dtype=np.float32, **settings):
    clean, y, weight, keywords = observed(case, dtype)
    result = xb.refit(y, weight, penalty, **keywords, **settings)
    assert psnr(clean, result.biased) == pytest.approx(BIASED[case], abs=0.01)
    assert psnr(clean, result.x) == pytest.approx(expected, abs=0.05)
    forward = keywords.get("operator", lambda x: x)
    assert np.linalg.norm(forward(result.x) - y) < np.linalg.norm(forward(result.biased) - y)


BIASED = {"A": 25.97, "B": 26.41, "C": 28.07, "TGV": 35.364}
REFITTED = {
    ("A", 1000): {"ho": 27.18, "hd": 27.15, "qo": 28.14, "qd": 28.14, "so": 28.12, "sd": 28.29},
    ("A", 4000): {"ho": 26.96, "hd": 26.95, "sd": 28.29},
    ("B", 1000): {"ho": 27.71, "hd": 27.71, "qo": 29.37, "qd": 29.33, "so": 29.21, "sd": 30.25},
    ("C", 1000): {"hd": 28.20, "qo": 29.15, "sd": 29.41},
}


@pytest.mark.parametrize(
    ("case", "count", "penalty"), [(*key, name) for key, row in REFITTED.items() for name in row]
)
@pytest.mark.slow(
    when=lambda given: given.penalty not in ("sd", "qo") or (given.case, given.count) != ("A", 1000)
)
def test_with_the_papers_steps(case, count, penalty):
    expected = REFITTED[case, count][penalty]
    dtype = np.float64 if (case, count) == ("A", 1000) else np.float32
    assert_figures(case, penalty, expected, dtype, solver="pd", tol=0, max_iter=count)


def test_posterior_with_the_papers_steps():
    assert_figures("A", "sd", 28.32, mode="posterior", solver="pd", tol=0, max_iter=4000)


def test_two_bregman_steps():
    clean, y, weight, _ = observed("A")
    assert psnr(clean, iterated_bregman(y, weight, 2)) == pytest.approx(28.88, abs=0.05)


@pytest.mark.parametrize("solver", ["auto", "dr"])
def test_tgv(solver):
    assert_figures("TGV", "sd", 45.345, np.float64, solver=solver, tol=1e-4)


@pytest.mark.parametrize(
    ("case", "penalty", "mode", "solver"),
    [
        ("A", "sd", "joint", "auto"),
        ("A", "qo", "posterior", "auto"),
        ("A", "so", "posterior", "dr"),
        ("C", "sd", "joint", "auto"),
    ],
)
def test_with_default_settings(case, penalty, mode, solver):
    assert_figures(case, penalty, REFITTED[case, 1000][penalty], mode=mode, solver=solver)
