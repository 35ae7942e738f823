"""A file's pixels as data, with the operator that the flags describe."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..backend.arrays import Array, peak, to_host
from ..models.noise.model import Noise
from ..models.risk.outliers import Outliers
from ..operators import Blur, Mask, Operator, Subsample
from .measuring import noise_of
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Observed:
    #: Channels come first.
    y: Array
    operator: Operator | None
    measurements: int
    #: For each spatial axis, the pixels before and after the picture that a blur has reached.
    margins: tuple[tuple[int, int], ...]
    outliers: Outliers
    #: The model of the noise that the flags ask for.
    model: str

    @functools.cached_property
    def noise(self) -> Noise:
        return noise_of(self.y, self.operator, self.model)

    def picture(self, x: Array) -> np.ndarray:
        """Return a result on the host, without its margins and with the data's outliers."""
        cuts = (slice(before, -after or None) for before, after in self.margins)
        return to_host(self.outliers.put_back(x[(slice(None), *cuts)]))

    def extended(self, values: np.ndarray) -> np.ndarray:
        """Repeat the edges of a picture, or of one weight for each pixel, over the margins."""
        lacking = values.ndim - len(self.margins)
        if lacking < 0 or not np.any(self.margins):
            return values
        return np.pad(values, ((0, 0),) * lacking + self.margins, mode="edge")


def observed(recipe: Recipe, image: np.ndarray, keep: np.ndarray | None) -> Observed:
    factors: list[Operator] = [] if keep is None else [Mask(keep[0] if len(keep) == 1 else keep)]
    margins = ((0, 0),) * (image.ndim - 1)
    if recipe.upscale > 1:
        factors.append(Subsample(recipe.upscale))
    if recipe.psf:
        shape = tuple(extent * recipe.upscale for extent in image.shape[1:])
        factors.append(Blur(psf := recipe.psf.for_shape(shape), recipe.boundary))
        if recipe.boundary == "valid":
            margins = tuple(((width - 1) // 2, width // 2) for width in psf.shape)
    y = recipe.device.put(image if keep is None else np.where(keep, image, 0))
    check_finite(y)
    operator = functools.reduce(Operator.__matmul__, factors) if factors else None
    measurements = image.size if keep is None else len(image) // len(keep) * int(keep.sum())
    outliers = Outliers.of(y, keep, 0) if recipe.measures_noise else Outliers(y, y)
    return Observed(outliers.y, operator, measurements, margins, outliers, recipe.noise)


class NotFinite(ValueError):
    pass


def check_finite(y: Array) -> None:
    if not math.isfinite(peak(y)):
        raise NotFinite(f"it holds infinity in {y.dtype}; --mask can mark lost pixels")
