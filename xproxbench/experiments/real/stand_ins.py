"""Simulated pairs, for a run that is given none."""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from ..catalogue import WHITE
from ..pairs import Pair

CAMERA, MICROSCOPE, SHAKE = GROUPS = ("simulated camera", "simulated microscope", "simulated shake")
_CAMERA_SIGMA, _CAMERA_WIDTH, _GAIN, _SHAKE_SIDE = 8.0, 0.9, 4.0, 7


def written(group: str, clean: np.ndarray, folder: Path) -> Pair:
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
