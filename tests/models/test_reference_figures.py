"""Figures from an independent implementation of the two papers."""

import math

import numpy as np
import pytest
import skimage.data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import xproxbench as xb
from tests.support.images import paper_image
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import TV


@pytest.mark.parametrize(
    ("name", "p", "iterations", "snr", "ssim"),
    [
        ("cameraman", 2, 206, 19.94, 0.775),
        ("cameraman", math.inf, 255, 19.65, 0.759),
        ("house", 2, 175, 25.68, 0.825),
        ("house", math.inf, 229, 25.05, 0.813),
    ],
)
def test_epigraphical_restoration(path, name, p, iterations, snr, ssim):
    clean, rng = paper_image(name), np.random.default_rng(0)
    operator = Mask(rng.random(clean.shape) < 0.4) @ Blur(np.full((3, 3), 1 / 9))
    y = operator(clean) + 10 * rng.standard_normal(clean.shape)
    keywords = {"operator": operator, "regularizer": TV(p), "bounds": (0, 255), "solver": "mlfbf"}
    result = xb.restore_constrained(path.put(y), TV(p)(clean) / 2, "epigraph", **keywords)
    x = path.get(result.x)
    assert result.iterations == pytest.approx(iterations, rel=0.02)
    assert 20 * np.log10(np.linalg.norm(clean) / np.linalg.norm(x - clean)) == pytest.approx(
        snr, abs=0.02
    )
    gaussian = {"gaussian_weights": True, "use_sample_covariance": False}
    assert structural_similarity(clean, x, data_range=255, **gaussian) == pytest.approx(
        ssim, abs=0.003
    )


def grey():
    return paper_image("cameraman"), 36, None


def colour():
    return skimage.data.astronaut()[0:256, 128:384].astype(float), 86, -1


def refit_psnrs(scene, dtype, **keywords):
    clean, weight, axis = scene()
    y = clean + 20 * np.random.default_rng(0).standard_normal(clean.shape)
    result = xb.refit(y.astype(dtype), weight, channel_axis=axis, **keywords)
    images = (result.biased, result.x)
    return [peak_signal_noise_ratio(clean, x.astype(float), data_range=255) for x in images]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("scene", "penalty", "mode", "iterations", "expected"),
    [
        (grey, "sd", "joint", 1000, (25.97, 28.29)),
        (grey, "qo", "joint", 1000, (25.97, 28.14)),
        (grey, "sd", "joint", 4000, (25.97, 28.29)),
        (grey, "sd", "posterior", 4000, (25.97, 28.32)),
        (colour, "sd", "joint", 1000, (26.41, 30.25)),
        (colour, "qo", "joint", 1000, (26.41, 29.37)),
    ],
)
def test_refitting_with_the_papers_steps(scene, penalty, mode, iterations, expected, dtype):
    biased, refitted = refit_psnrs(
        scene, dtype, penalty=penalty, mode=mode, solver="pd", tol=0, max_iter=iterations
    )
    assert biased == pytest.approx(expected[0], abs=0.01)
    assert refitted == pytest.approx(expected[1], abs=0.05)


@pytest.mark.parametrize(("penalty", "expected"), [("sd", 28.29), ("qo", 28.14)])
@pytest.mark.parametrize("mode", ["joint", "posterior"])
def test_refitting_with_default_settings(mode, penalty, expected):
    psnrs = refit_psnrs(grey, np.float32, penalty=penalty, mode=mode)
    assert psnrs == pytest.approx([25.97, expected], abs=0.05)
