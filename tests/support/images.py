"""Test images."""

import os
import pathlib

import numpy as np
import pytest
from PIL import Image


def noisy_blocks(shape, sigma=20, seed=0):
    """Return a bright box on a dark ground, with noise."""
    clean = np.full(shape, 60.0)
    clean[tuple(slice(n // 4, max(1, 3 * n // 4)) for n in shape)] = 180
    return clean + sigma * np.random.default_rng(seed).standard_normal(shape)


def strided(array):
    """Return a read-only view with the same values, and gaps and reversed strides in memory."""
    view = np.full([2 * n for n in array.shape], np.nan, array.dtype)
    view = view[(slice(None, None, -2),) * array.ndim]
    view[...] = array
    view.flags.writeable = False
    return view


def paper_image(name):
    """Return Set12's cameraman or house, which the project has no right to ship."""
    folder = os.environ.get("XPROXBENCH_PAPER_IMAGES")
    if not folder or not (file := pathlib.Path(folder, f"{name}.png")).exists():
        pytest.skip(f"needs {name}.png in the folder that XPROXBENCH_PAPER_IMAGES names")
    with Image.open(file) as image:
        return np.array(image, dtype=np.float64)
