"""The paper's Figures 1 to 3: the estimate beside the true risk."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...backend.arrays import Array, to_host
from ...models.posing import Inputs, pose
from ...models.restore import restore
from ...models.risk.choose_weight import choose_weight
from ...models.risk.estimate import Risk
from ...operators import CompressedSensing
from ...regularizers import GroupSparsity
from .. import catalogue
from ..plan import Findings, Job, Options
from ..quality import picture, psnr
from ..records import Column, Plot, Row, Table
from .problems import DESCRIPTION, operator_for

_SIGMA, _WEIGHT_TIMES_BLOCK = 10, 7
_BLOCKS = (1, 2, 3, 4, 6, 8)
#: The problem, the probes, and the lowest and highest weight.
_FIGURES = {"1": ("subsampling", 1, 2.0, 16.0), "2": ("deblurring", 4, 0.35, 2.8)}
_RISKS = (
    Column("estimate", "GSURE", "number"),
    Column("true", "true risk", "number"),
    Column("psnr", "PSNR", "decibels"),
    Column("least", "least", "text"),
)
_ON_RISKS = (
    "Each risk is the projected risk, per measurement. Unlike the paper's, the curves are not "
    "shifted. 'Least' marks the least estimate, true risk and error of the whole image."
)

_BY_WEIGHT = Table(
    "gsure-weights",
    "Figures 1 and 2: the risk against the weight",
    f"TV at noise {_SIGMA}, with one probe for subsampling and four for deblurring. {DESCRIPTION} "
    + _ON_RISKS,
    (Column("problem", "problem", "text"), Column("weight", "weight", "number"), *_RISKS),
    (Plot("weight", ("estimate", "true"), "risk", panels=("problem",), axes="linear"),),
)
_BY_BLOCK = Table(
    "gsure-blocks",
    "Figure 3: the risk against the block's side",
    f"Compressed sensing of half as many values as pixels, at noise {_SIGMA}, with one probe. "
    f"Overlapping groups of wavelet coefficients, with a weight of {_WEIGHT_TIMES_BLOCK} over "
    f"their side, by generalized forward-backward. {_ON_RISKS}",
    (Column("block", "side", "count"), *_RISKS),
    (Plot("block", ("estimate", "true"), "risk", axes="linear"),),
)


def _findings(
    title: str, scene: catalogue.Scene, rows: list[Row], estimates: list[float], images: list[Array]
) -> Findings:
    assert scene.operator
    posed = pose(Inputs(scene.y, scene.operator))
    risk, unit = Risk("projected", posed.fit, posed.frame.level(_SIGMA), []), posed.frame.unit
    true = [risk.of_error((to_host(x) - scene.clean) / unit) * unit**2 for x in images]
    psnrs = [psnr(x, scene.clean) for x in images]
    least = {"GSURE": np.argmin(estimates), "risk": np.argmin(true), "error": np.argmax(psnrs)}
    for k, row in enumerate(rows):
        marks = ", ".join(name for name, place in least.items() if place == k)
        yield row | {"estimate": estimates[k], "true": true[k], "psnr": psnrs[k], "least": marks}
    is_an_image = scene.y.ndim == scene.clean.ndim
    yield picture(f"{title}: the data", scene.y if is_an_image else scene.operator.adjoint(scene.y))
    chosen = least["GSURE"]
    yield picture(f"{title}: GSURE's choice, PSNR {psnrs[chosen]:.2f} dB", images[chosen])


def _by_weight(options: Options, figure: str) -> Findings:
    (problem, probes, low, high), side = _FIGURES[figure], options.picture_size
    scene = catalogue.observed(options.photograph.square(side), operator_for(problem, side), _SIGMA)
    weights = np.geomspace(low, high, 3 if options.effort.sampled else 10).round(2).tolist()
    bind = partial(options.path.bind, operator=scene.operator)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the best weight")  # the table shows where it is
        risks = bind(choose_weight, scene.y, _SIGMA, weights=weights, probes=probes)().risks
    images = [bind(restore, scene.y, weight)().x for weight in weights]
    rows: list[Row] = [{"problem": problem, "weight": weight} for weight in weights]
    return _findings(f"Figure {figure}", scene, rows, list(risks), images)


def _by_block(options: Options) -> Findings:
    clean = options.photograph.square(min(options.picture_size, options.effort.slow_side))
    scene = catalogue.observed(clean, CompressedSensing(clean.shape, 0.5), _SIGMA)
    choose = options.path.bind(
        choose_weight, scene.y, _SIGMA, operator=scene.operator, solver="gfb"
    )
    blocks = _BLOCKS[:2] if options.effort.sampled else _BLOCKS
    results = [
        choose(regularizer=GroupSparsity(block), weights=[_WEIGHT_TIMES_BLOCK / block])
        for block in blocks
    ]
    rows: list[Row] = [{"block": block} for block in blocks]
    return _findings("Figure 3", scene, rows, [r.risks[0] for r in results], [r.x for r in results])


def jobs(options: Options) -> Iterator[Job]:
    for figure in _FIGURES:
        yield Job(_BY_WEIGHT, f"Figure {figure}", partial(_by_weight, options, figure))
    yield Job(_BY_BLOCK, "Figure 3", partial(_by_block, options))
