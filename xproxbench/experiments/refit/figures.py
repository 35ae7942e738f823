"""The paper's Figures 2 to 6: every penalty and rival on five problems."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import skimage.data
from PIL import Image

from ...backend.arrays import Array
from ...models.posing import DEFAULT_REGULARIZER
from ...models.refitting.refit import refit
from ...operators import Blur
from ...prox.refit import PENALTIES
from ...regularizers import TGV
from ...regularizers.base import Regularizer
from .. import catalogue
from ..plan import ITERATIONS, SIZE, Findings, Job, Options
from ..quality import picture, psnr
from ..records import Column, Row, Table
from . import phantoms
from .bregman import iterated_bregman, relaxed_bregman

_GAMMA_PER_WEIGHT, _BLUR_WIDTH, _SHORTER_WHEN_SAMPLED = 10, 9, 20
_LABELS = {"y": "data", "biased": "biased"} | {name: name.upper() for name in PENALTIES}
_RIVALS = {"bregman": "two Bregman steps", "relaxed": "relaxed Bregman"}

_TABLE = Table(
    "refit-figures",
    "Figures 2 to 6: PSNR",
    "The solver is the joint primal-dual method, with the paper's step sizes, weights and "
    "iteration counts. HO and HD have not converged, so their figures hold only at that count. "
    "The images are ours: the photograph, scikit-image's astronaut, and two phantoms. The blur "
    f"is a horizontal box of {_BLUR_WIDTH} pixels. 'Best' is among the six penalties; the paper "
    "finds SD each time. The last two columns are rivals that do not keep the support, with the "
    f"same count for each solve, and γ at {_GAMMA_PER_WEIGHT} times the weight. Bregman-based "
    "refitting is HD, infimal-convolution refitting is HO, and CLEAR is QO.",
    (
        Column("figure", "figure", "text"),
        SIZE,
        ITERATIONS,
        *(Column(key, label, "decibels") for key, label in _LABELS.items()),
        Column("best", "best", "text"),
        *(Column(key, label, "decibels") for key, label in _RIVALS.items()),
    ),
)


@dataclass(frozen=True)
class _Figure:
    title: str
    clean: Callable[[], np.ndarray]
    sigma: float
    weight: float
    iterations: int
    operator: Blur | None = None
    regularizer: Regularizer = DEFAULT_REGULARIZER


def _astronaut(top: int, left: int, extent: int, side: int) -> np.ndarray:
    crop = Image.fromarray(skimage.data.astronaut()[top : top + extent, left : left + extent])
    return np.array(crop.resize((side, side), Image.Resampling.BOX), np.float32)


def _figures(options: Options) -> Iterator[_Figure]:
    side = min(options.picture_size, 256)
    half, blur = max(side // 2, 16), Blur(np.full((1, _BLUR_WIDTH), 1 / _BLUR_WIDTH))
    # A shape loses contrast as the weight over its size, so the paper's 750 follows the side.
    yield _Figure("2: shapes", partial(phantoms.shapes, half), 50, 750 * half / 128, 4000)
    yield _Figure("3: photograph", partial(options.photograph.square, side), 20, 36, 4000)
    yield _Figure("4: colour", partial(_astronaut, 0, 128, 256, side), 20, 86, 1000)
    yield _Figure("5: deblurring", partial(_astronaut, 64, 160, 128, half), 2, 8.6, 1000, blur)
    yield _Figure("6: TGV", partial(phantoms.elevation, half), 2, 15, 4000, regularizer=TGV())


def _compare(options: Options, figure: _Figure) -> Findings:
    clean, weight, path = figure.clean(), figure.weight, options.path
    y = catalogue.observed(clean, figure.operator, figure.sigma).y
    count = figure.iterations // (_SHORTER_WHEN_SAMPLED if options.effort.sampled else 1)
    keywords: dict[str, object] = {"operator": figure.operator, "regularizer": figure.regularizer}
    keywords |= {"channel_axis": -1 if y.ndim == 3 else None, "tol": 0, "max_iter": count}

    def solved(model: Callable[..., object], *arguments: object, **more: object) -> Array:
        return path.bind(model, y, weight, *arguments, **keywords, **more)()

    results = {name: solved(refit, name, solver="pd") for name in PENALTIES}
    images = {"y": y, "biased": results["sd"].biased} | {n: r.x for n, r in results.items()}
    images["bregman"] = solved(iterated_bregman, 2)
    images["relaxed"] = solved(relaxed_bregman, _GAMMA_PER_WEIGHT * weight)
    psnrs = {key: psnr(x, clean) for key, x in images.items()}
    row: Row = {"figure": figure.title, "size": len(clean), "iterations": count}
    yield row | psnrs | {"best": max(PENALTIES, key=psnrs.__getitem__).upper()}
    yield picture(f"Figure {figure.title}", clean)
    for key, label in (_LABELS | _RIVALS).items():
        yield picture(f"Figure {figure.title}, {label}: PSNR {psnrs[key]:.2f} dB", images[key])


def jobs(options: Options) -> Iterator[Job]:
    for figure in _figures(options):
        yield Job(_TABLE, f"Figure {figure.title}", partial(_compare, options, figure))
