"""The command with no flags, from a file to a file."""

import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from PIL import Image
from scipy.ndimage import gaussian_filter

from .common import Case

_SIGMA, _LUMA_WIDTH, _CHROMA_WIDTH = 7.0, 0.85, 2.2


def photograph(side: int, noise: str) -> np.ndarray:
    """Mirror an enlarged picture over a frame of 4 : 3, since a camera's pixels are soft too."""
    tile = np.asarray(Image.fromarray(skimage.data.astronaut()).resize((1024, 1024)))
    shape, random = (3 * side // 4, side), np.random.default_rng(0)
    clean = np.pad(tile, [(0, max(n - 1024, 0)) for n in shape] + [(0, 0)], "symmetric")
    grain = random.standard_normal((*shape, 3), np.float32)
    if noise == "camera":
        luma = gaussian_filter(random.standard_normal(shape, np.float32), _LUMA_WIDTH)
        chroma = gaussian_filter(grain, _CHROMA_WIDTH, axes=(0, 1))
        grain = 0.85 * luma[..., None] / luma.std() + 0.5 * chroma / chroma.std()
    return (clean[: shape[0], :side] + _SIGMA * grain).clip(0, 255).round().astype(np.uint8)


class Photograph(Case):
    """A colour PNG of up to 12 megapixels. The size is its longer side. Start-up counts."""

    version = "1"
    params = [[256, 1000, 4000], ["cpu-kernels"], ["camera", "white"]]
    param_names = ["size", "path", "noise"]
    repeat = (1, 3, 60.0)

    def prepare(self, size: int, noise: str) -> Callable[[], Any]:
        if not find_spec("typer"):  # asv's own environment has only what the solvers import
            raise NotImplementedError("the command's dependencies are not installed")
        folder = Path(tempfile.mkdtemp())
        weakref.finalize(self, shutil.rmtree, folder, True)
        Image.fromarray(photograph(size, noise)).save(folder / "noisy.png", compress_level=1)
        self.result = folder / "clean.png"
        words = "-m", "xproxbench", "restore", "noisy.png", "-o", self.result.name, "--force"
        return partial(subprocess.run, [sys.executable, *words], cwd=folder, check=True)

    def time_restore(self, *_: Any) -> None:
        self.run()
