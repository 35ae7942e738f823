"""Figures from an independent implementation of the two papers."""

import math

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import xproxbench as xb
from tests.support.images import paper_image
from xproxbench.backend.gpu import is_simulated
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
    if path.name == "cupy" and is_simulated():
        pytest.skip("without kernels, the simulated GPU takes minutes at this size")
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
