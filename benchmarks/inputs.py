"""The checkout's catalogue of problems, and the frozen image that they are made from."""

import functools
import importlib.util
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data

_CAMERA_CHECKSUM = 0x59C2562E


def _loaded(file: Path) -> Any:
    """The package that is measured may be of a commit with another catalogue, or with none."""
    spec = importlib.util.spec_from_file_location("checkout_catalogue", file)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


catalogue = _loaded(Path(__file__).parents[1] / "xproxbench/experiments/catalogue.py")


@functools.cache
def clean(size: int) -> np.ndarray:
    camera = skimage.data.camera()
    if zlib.crc32(camera.tobytes()) != _CAMERA_CHECKSUM:
        raise RuntimeError("scikit-image's camera has changed, so timings would not compare")
    return catalogue.square(camera, size)
