"""The epigraph paper's restoration problem, and its four constraints."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...models.constrained import restore_constrained
from ...regularizers import NLTV, TV
from ...regularizers.base import Regularizer
from .. import scenes
from ..paths import Path

METHODS = ("epigraph", "direct", "direct-sort")
NORMS = {2: "ℓ2", math.inf: "ℓ∞"}
WINDOW = 11
_DELTA = 35


class Constraint(NamedTuple):
    key: str
    name: str
    p: float
    is_nonlocal: bool

    def regularizer(self, path: Path, guide: Any = None, window: int = WINDOW) -> Regularizer:
        if not self.is_nonlocal:
            return TV(self.p)
        built: Regularizer = path.bind(NLTV, guide, self.p, window=window, delta=_DELTA)()
        return built


CONSTRAINTS = L2_TV, LINF_TV, L2_NLTV, LINF_NLTV = (
    Constraint("l2_tv", "ℓ2-TV", 2, False),
    Constraint("linf_tv", "ℓ∞-TV", math.inf, False),
    Constraint("l2_nltv", "ℓ2-NLTV", 2, True),
    Constraint("linf_nltv", "ℓ∞-NLTV", math.inf, True),
)


def bounded(
    scene: scenes.Scene, regularizer: Regularizer, path: Path, fraction: float = 0.5
) -> Callable[..., Any]:
    """Return `restore_constrained`, with a radius that is a fraction of the true image's value."""
    radius = fraction * path.bind(regularizer, scene.clean)()
    keywords = {"operator": scene.operator, "regularizer": regularizer, "bounds": (0, scenes.WHITE)}
    return path.bind(restore_constrained, scene.y, radius, **keywords)


def tv_problem(clean: np.ndarray, p: float, path: Path) -> Callable[..., Any]:
    return bounded(scenes.blurred_and_decimated(clean), TV(p), path)
