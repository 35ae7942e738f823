"""Draw the README's first picture: python -m tools.before_after FILE.jpg."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image

_SIGMA, _GAP = 20, 8


def draw(target: Path) -> None:
    clean = skimage.data.astronaut()[10:270, 20:440]
    noisy = clean + _SIGMA * np.random.default_rng(0).standard_normal(clean.shape)
    noisy = noisy.clip(0, 255).round().astype(np.uint8)
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(noisy).save(Path(folder, "noisy.png"))
        words = "-m", "xproxbench", "restore", "noisy.png", "-o", "clean.npy"
        subprocess.run([sys.executable, *words], cwd=folder, check=True)
        restored = np.load(Path(folder, "clean.npy"))
    gap = np.full((len(clean), _GAP, 3), 255, np.uint8)
    Image.fromarray(np.hstack([noisy, gap, restored])).save(target, quality=95, subsampling=0)


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
