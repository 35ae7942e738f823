"""The photographs that problems are made from."""

from dataclasses import dataclass, replace
from importlib import resources

import numpy as np
import skimage.data
from PIL import Image

from .catalogue import square


@dataclass(frozen=True, eq=False)
class Photograph:
    name: str
    #: Grey levels from 0 to 255.
    pixels: np.ndarray
    #: Whether it is a paper's own, which we have no right to pass on.
    is_the_papers: bool = False

    def square(self, size: int) -> np.ndarray:
        return square(self.pixels, size)


def camera() -> Photograph:
    """`skimage.data.camera()` would import libraries for downloads and for other formats."""
    with resources.files("skimage").joinpath("data/camera.png").open("rb") as file:
        return Photograph("scikit-image's camera", np.array(Image.open(file)))


def samples(*names: str) -> tuple[Photograph, ...]:
    """Return photographs that scikit-image ships, in grey."""
    pictures = {name: getattr(skimage.data, name)() for name in names}
    return tuple(
        Photograph(f"scikit-image's {name}", np.array(Image.fromarray(pixels).convert("L")))
        for name, pixels in pictures.items()
    )


def other_samples() -> tuple[Photograph, ...]:
    return samples("astronaut", "coins", "chelsea", "coffee", "brick")


def for_the_race() -> tuple[Photograph, ...]:
    """Edges, a face, a smooth scene and a texture. The iterations differ threefold among them."""
    found = samples("camera", "astronaut", "moon", "gravel")
    return tuple(replace(one, name=one.name.split()[-1]) for one in found)
