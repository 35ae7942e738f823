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


def other_samples() -> tuple[Photograph, ...]:
    """Return more of the photographs that scikit-image ships, in grey."""
    names = ("astronaut", "coins", "chelsea", "coffee", "brick")
    pictures = {name: getattr(skimage.data, name)() for name in names}
    return tuple(
        Photograph(f"scikit-image's {name}", np.array(Image.fromarray(pixels).convert("L")))
        for name, pixels in pictures.items()
    )


@dataclass(frozen=True, eq=False)
class Scene:
    clean: np.ndarray
    y: np.ndarray
    operator: Operator | None = None


def noisy(clean: np.ndarray, sigma: float = 20) -> Scene:
    noise = sigma * np.random.default_rng(0).standard_normal(clean.shape)
    return Scene(clean, (clean + noise).astype(clean.dtype))


def _box(width: int) -> Blur:
    return Blur(np.full((width, width), 1 / width**2))


def observed(clean: np.ndarray, operator: Operator | None, sigma: float) -> Scene:
    with use_kernels(False):
        return Scene(clean, noisy(operator(clean) if operator else clean, sigma).y, operator)


def blurred(clean: np.ndarray, width: int, sigma: float) -> Scene:
    return observed(clean, _box(width), sigma)


def blurred_and_decimated(clean: np.ndarray) -> Scene:
    """Return the epigraph paper's problem: a uniform blur, 60% of the pixels lost, and noise."""
    rng = np.random.default_rng(0)
    mask = Mask(rng.random(clean.shape) < 0.4)
    operator = mask @ _box(3)
    with use_kernels(False):
        y = mask(operator(clean) + 10 * rng.standard_normal(clean.shape))
    return Scene(clean, y.astype(clean.dtype), operator)
