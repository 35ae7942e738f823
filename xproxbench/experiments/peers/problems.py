"""The problems that we and the peers solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...models.restore import restore
from ...operators import Blur
from .. import scenes
from ..paths import Path

ACCURACY = 1e-3
_PSF_SIDE, _PSF_WIDTH, _NOISE_ON_A_BLUR, _WEIGHT_ON_A_BLUR = 9, 1.5, 5, 1


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½‖psf ∗ x − y‖² + weight · TV(x). The convolution is periodic; TV is not."""

    y: np.ndarray
    weight: float
    psf: np.ndarray | None = None

    def ours(self, path: Path, dtype: Any = np.float32) -> Any:
        operator = None if self.psf is None else Blur(self.psf)
        return path.bind(restore, self.y.astype(dtype), self.weight, operator=operator)

    def minimiser(self, path: Path) -> np.ndarray:
        return to_host(self.ours(path, np.float64)(tol=ACCURACY / 30, max_iter=100_000).x)

    def impulse_response(self) -> np.ndarray:
        """Return the blur of an image that is 1 at its first pixel."""
        impulse = np.zeros_like(self.y)
        impulse[0, 0] = 1
        return impulse if self.psf is None else np.asarray(Blur(self.psf)(impulse))


def denoising(clean: np.ndarray, weight: float) -> Problem:
    return Problem(scenes.noisy(clean).y, weight)


def deblurring(clean: np.ndarray) -> Problem:
    profile = np.exp(-0.5 * ((np.arange(_PSF_SIDE) - _PSF_SIDE // 2) / _PSF_WIDTH) ** 2)
    psf = np.outer(profile, profile) / profile.sum() ** 2
    return Problem(scenes.observed(clean, Blur(psf), _NOISE_ON_A_BLUR).y, _WEIGHT_ON_A_BLUR, psf)


PROBLEMS = {
    "denoising, weight 15": lambda clean: denoising(clean, 15),
    "denoising, weight 36": lambda clean: denoising(clean, 36),
    "deblurring": deblurring,
}
DESCRIPTION = (
    f"Denoising has noise 20. Deblurring has a periodic {_PSF_SIDE}×{_PSF_SIDE} Gaussian PSF of "
    f"width {_PSF_WIDTH}, noise {_NOISE_ON_A_BLUR} and weight {_WEIGHT_ON_A_BLUR}."
)
