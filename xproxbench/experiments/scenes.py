"""The photographs that problems are made from."""

from dataclasses import dataclass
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


def other_samples() -> tuple[Photograph, ...]:
    """Return more of the photographs that scikit-image ships, in grey."""
    names = ("astronaut", "coins", "chelsea", "coffee", "brick")
    pictures = {name: getattr(skimage.data, name)() for name in names}
    return tuple(
        Photograph(f"scikit-image's {name}", np.array(Image.fromarray(pixels).convert("L")))
        for name, pixels in pictures.items()
    )
