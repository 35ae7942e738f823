"""The problems that we and the peers solve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...models.restore import restore
from ...regularizers import TV
from .. import catalogue
from ..paths import Path

ACCURACY = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½‖operator(x) − y‖² + weight · TV(x). An outsider's solver is given one of these.

    TV sums the ℓp norm of each pixel's forward differences, which are zero across the border.
    """

    name: str
    y: np.ndarray
    weight: float
    #: A periodic `Blur` and its PSF, or None for denoising.
    operator: Any = None
    psf: np.ndarray | None = None
    p: float = 2

    def ours(self, path: Path, dtype: Any = np.float32) -> Callable[..., Any]:
        keywords = {"operator": self.operator, "regularizer": TV(self.p)}
        return path.bind(restore, self.y.astype(dtype), self.weight, **keywords)

    def minimiser(self, path: Path) -> np.ndarray:
        return to_host(self.ours(path, np.float64)(tol=ACCURACY / 30, max_iter=100_000).x)

    def impulse_response(self) -> np.ndarray:
        """Return the blur of an image that is 1 at its first pixel."""
        impulse = np.zeros_like(self.y)
        impulse.flat[0] = 1
        return impulse if self.operator is None else np.asarray(self.operator(impulse))


def denoising(clean: np.ndarray, weight: float = catalogue.DENOISING_WEIGHT) -> Problem:
    return Problem(f"denoising, weight {weight}", catalogue.denoising(clean).scene.y, weight)


def deblurring(clean: np.ndarray) -> Problem:
    own = catalogue.deblurring(clean)
    (weight,), psf = own.arguments, catalogue.DEBLURRING_PSF
    return Problem("deblurring", own.scene.y, weight, own.scene.operator, psf)


def _signal(clean: np.ndarray) -> Problem:
    problem = denoising(clean, catalogue.REFIT_WEIGHT)
    return replace(problem, name="signal", y=problem.y.ravel())


PROBLEMS: dict[str, Callable[[np.ndarray], Problem]] = {
    "denoising, weight 15": denoising,
    "denoising, weight 36": lambda clean: denoising(clean, catalogue.REFIT_WEIGHT),
    "deblurring": deblurring,
    "anisotropic": lambda clean: replace(
        denoising(clean, catalogue.REFIT_WEIGHT), name="anisotropic", p=1
    ),
    "signal": _signal,
}
DESCRIPTION = (
    "Denoising has noise 20. Deblurring has a periodic 9×9 Gaussian PSF of width 1.5, noise 5 and "
    "weight 1. 'Anisotropic' is denoising with p = 1, and 'signal' that of the image's rows end to "
    f"end; both have weight {catalogue.REFIT_WEIGHT}."
)
