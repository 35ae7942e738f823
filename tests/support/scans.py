"""The command with no flags but those given, from an array to an array, and scenes to give it."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from .command import command
from .noise import white

CROP = np.float32(gaussian_filter(np.float64(skimage.data.camera()[100:196, 200:296]), 0.7))
REAL = Path(os.environ.get("XPROXBENCH_REAL_DATA", "absent"))
needs_real_data = pytest.mark.skipif(
    not REAL.is_dir(), reason="XPROXBENCH_REAL_DATA names no folder"
)


def automatic(y, *flags, psf=None):
    """Return the result, and what --json says with its notes in one text."""
    if not isinstance(y, Path):
        np.save("y.npy", y)
        y = "y.npy"
    if psf is not None:
        np.save("psf.npy", psf)
        flags += ("--blur", "psf.npy")
    result = command("restore", y, "-o", "x.npy", "--json", "--force", *flags)
    assert result.exit_code == 0, result.output
    told = json.loads(result.stdout)
    return np.load("x.npy"), told | {"notes": " | ".join(told["notes"])}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def gaussian(*widths, reach=3):
    psf = np.zeros([2 * round(reach * width) + 1 for width in widths])
    psf[tuple(n // 2 for n in psf.shape)] = 1
    psf = gaussian_filter(psf, widths, mode="constant")
    return psf / psf.sum()


def blurred(scene, psf, sigma, seed=0):
    wide = np.pad(scene, [(n // 2, n // 2) for n in psf.shape], "symmetric")
    return np.float32(fftconvolve(wide, psf, "valid") + sigma * white(scene.shape, seed))
