"""Test problems made from a photograph, with the papers' degradations and seeded noise."""

from dataclasses import dataclass

import numpy as np
import skimage.data
from PIL import Image

from ..backend.switch import use_kernels
from ..operators import Blur, Mask
from ..operators.base import Operator

WHITE = 255.0


@dataclass(frozen=True, eq=False)
class Photograph:
    name: str
    #: Grey levels from 0 to 255.
    pixels: np.ndarray

    def square(self, size: int) -> np.ndarray:
        """Return the central square, shrunk to `size`, or mirrored out to it.

        Enlarging would give a smoother image, and so an easier problem.
        """
        side = min(self.pixels.shape)
        top, left = ((extent - side) // 2 for extent in self.pixels.shape)
        centre = self.pixels[top : top + side, left : left + side].astype(np.float32)
        if size >= side:
            return np.pad(centre, (0, size - side), mode="symmetric")
        return np.array(Image.fromarray(centre).resize((size, size), Image.Resampling.BOX))


def camera() -> Photograph:
    return Photograph("scikit-image's camera", skimage.data.camera())


@dataclass(frozen=True, eq=False)
class Scene:
    clean: np.ndarray
    y: np.ndarray
    operator: Operator | None = None


def noisy(clean: np.ndarray, sigma: float = 20) -> Scene:
    noise = sigma * np.random.default_rng(0).standard_normal(clean.shape)
    return Scene(clean, (clean + noise).astype(clean.dtype))


def blurred_and_decimated(clean: np.ndarray, width: int = 3, sigma: float = 10) -> Scene:
    """Return the epigraph paper's problem: a uniform blur, 60% of the pixels lost, and noise."""
    rng = np.random.default_rng(0)
    mask = Mask(rng.random(clean.shape) < 0.4)
    operator = mask @ Blur(np.full((width, width), 1 / width**2))
    with use_kernels(False):
        y = mask(operator(clean) + sigma * rng.standard_normal(clean.shape))
    return Scene(clean, y.astype(clean.dtype), operator)
