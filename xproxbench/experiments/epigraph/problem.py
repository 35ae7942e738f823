"""The epigraph paper's restoration problem, and its four constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...kernels.graph import Graph
from ...kernels.links import Links
from ...kernels.stencils import Stencil
from ...operators.analysis import Analysis
from ...operators.layout import Layout
from ...regularizers import TV
from ...regularizers.base import Part, Regularizer, terms_of
from .. import catalogue
from ..catalogue import Scene
from ..paths import Path
from ..plan import Options
from ..quality import picture, snr
from ..records import Picture
from ..scenes import Photograph

METHODS = ("epigraph", "direct", "direct-sort")
NORMS = {2: "ℓ2", math.inf: "ℓ∞"}
WINDOW = 11
#: The two forms of Algorithm 1.
FORMS = PRINTED, SCALED = "as printed", "scaled"
ON_THE_FORMS = (
    "Algorithm 1 runs as printed, and scaled as its authors' toolbox runs it, with the gradient "
    "and the radius divided by the gradient's norm."
)


class Constraint(NamedTuple):
    key: str
    name: str
    p: float
    is_nonlocal: bool

    def regularizer(self, path: Path, guide: Any = None, window: int = WINDOW) -> Regularizer:
        if not self.is_nonlocal:
            return TV(self.p)
        built: Regularizer = path.bind(catalogue.nltv, guide, self.p, window)()
        return built


CONSTRAINTS = L2_TV, LINF_TV, L2_NLTV, LINF_NLTV = (
    Constraint("l2_tv", "ℓ2-TV", 2, False),
    Constraint("linf_tv", "ℓ∞-TV", math.inf, False),
    Constraint("l2_nltv", "ℓ2-NLTV", 2, True),
    Constraint("linf_nltv", "ℓ∞-NLTV", math.inf, True),
)


@dataclass(frozen=True)
class _OverItsNorm(Regularizer):
    analysis: Analysis
    p: float

    def part(self, pixels: Stencil) -> Part:
        return Part(self.analysis, self.p)


def in_form(form: str, regularizer: Any, image: np.ndarray) -> Regularizer:
    """Return TV or NLTV, for images like `image`, as that form of Algorithm 1 takes it."""
    if form == PRINTED:
        return regularizer  # type: ignore[no-any-return]
    operator: Any = terms_of(regularizer, image, Layout())[0].operator
    stencil, factor = operator.stencil, 1 / operator.norm
    if isinstance(stencil, Links):
        targets, weights = (t.reshape(stencil.degree, -1) for t in stencil.tables(image)[:2])
        stencil = replace(stencil, graph=Graph(targets, factor * weights))
    else:
        stencil = replace(stencil, factors=(factor,) * stencil.axes)
    return _OverItsNorm(Analysis(stencil, 1.0), regularizer.p)


def bounded(
    scene: Scene, regularizer: Regularizer, path: Path, fraction: float = 0.5, form: str = PRINTED
) -> Callable[..., Any]:
    """Return `restore_constrained`, with a radius that is a fraction of the true image's value."""
    regularizer = in_form(form, regularizer, scene.clean)
    return path.posed(path.bind(catalogue.constrained, scene, regularizer, fraction)())


def photograph_of(options: Options) -> Photograph:
    """Return the one for the paper's tables."""
    return options.culicoidae or options.photograph


def is_as_in_the_paper(options: Options) -> bool:
    photograph = photograph_of(options)
    return photograph.is_the_papers and options.picture_size == len(photograph.pixels)


def on_the_image(options: Options) -> str:
    photograph, side = photograph_of(options), options.picture_size
    if is_as_in_the_paper(options):
        return "The image is the paper's own, culicoidae."
    if photograph.is_the_papers:
        return f"The image is a stand-in: the paper's culicoidae at {side}², and not at its 256²."
    return f"The image is a stand-in, {photograph.name}: 'xproxbench data' fetches the paper's."


def degraded(scene: Scene, restricted: bool = False) -> Picture:
    y = catalogue.kept(scene.y.shape) * scene.y
    return picture(f"Degraded: SNR {snr(y, scene.clean):.2f} dB", y, restricted)
