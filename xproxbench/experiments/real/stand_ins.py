"""Simulated pairs, for a run that is given none."""

import math
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from ..catalogue import WHITE
from ..pairs import Pair

GROUPS = tuple(f"simulated {kind}" for kind in ("camera", "microscope", "shake", "stack"))
CAMERA, MICROSCOPE, SHAKE, STACK = GROUPS
_CAMERA_SIGMA, _CAMERA_WIDTH, _GAIN, _SHAKE_SIDE = 8.0, 0.9, 4.0, 7
_STACK_WIDTHS = 2.0, 1.0, 1.0


def written(group: str, clean: np.ndarray, folder: Path) -> Pair:
    if group == STACK:
        return _stack(len(clean), folder)
    random, psf = np.random.default_rng(0), None
    white = random.standard_normal(clean.shape)
    if group == CAMERA:
        smooth = gaussian_filter(white, _CAMERA_WIDTH)
        y = clean + _CAMERA_SIGMA * smooth / smooth.std()
    elif group == MICROSCOPE:
        y = _GAIN * random.poisson(np.maximum(clean, 0) / _GAIN)
    else:
        streak = np.eye(_SHAKE_SIDE) / _SHAKE_SIDE
        np.save(psf := folder / "psf.npy", streak)
        inside = slice(_SHAKE_SIDE // 2, -(_SHAKE_SIDE // 2))
        y, clean = (
            fftconvolve(clean, streak, "valid") + white[inside, inside],
            clean[inside, inside],
        )
    Image.fromarray(y.clip(0, WHITE).round().astype(np.uint8)).save(folder / "stand-in.png")
    np.save(folder / "truth.npy", clean)
    return Pair(group, folder / "stand-in.png", folder / "truth.npy", psf)


def _stack(side: int, folder: Path) -> Pair:
    """Return counts from shells and spots, under a blur that is longest in depth."""
    random, shape = np.random.default_rng(0), (max(side // 8, 8), *[max(side // 4, 16)] * 2)
    field = gaussian_filter(random.standard_normal(shape), 3, mode="wrap")
    spots = gaussian_filter(1.0 * (random.random(shape) < 1e-3), 0.8)
    clean = 5 + 300 * np.exp(-((4 * field / field.std() - 4) ** 2)) + 6000 * spots
    impulse = np.pad([[[1.0]]], [(3 * math.ceil(width),) * 2 for width in _STACK_WIDTHS])
    files = [folder / name for name in ("stand-in.npy", "truth.npy", "psf.npy")]
    y, psf = (gaussian_filter(one, _STACK_WIDTHS, truncate=3) for one in (clean, impulse))
    for file, values in zip(files, (random.poisson(y), clean, psf), strict=True):
        np.save(file, np.float32(values))
    return Pair(STACK, files[0], files[1], files[2])
