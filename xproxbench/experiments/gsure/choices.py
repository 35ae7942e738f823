"""How much the chosen weight loses against the best one, beside scikit-image's calibration."""

import functools
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np
from skimage.restoration import calibrate_denoiser, denoise_tv_chambolle

from ...models.restore import restore
from ...models.risk.bracketing import best_parameter
from ...models.risk.choose_weight import choose_weight
from ...regularizers import TV
from .. import catalogue, scenes
from ..paths import NUMPY
from ..plan import TIME, Findings, Job, Options
from ..quality import psnr
from ..records import Column, Row, Spread, Table
from ..timer import Rival, race
from .problems import DESCRIPTION, operator_for

_SIGMAS = (5, 10, 25)
_PROBLEMS = ("denoising", "deblurring", "subsampling")
_FINE_RATIO = 1.15
_PEER_WEIGHTS_PER_SIGMA = 1.4 ** np.arange(-6, 3)

_PROBLEM = Column("problem", "problem", "text")
_LOSSES = (
    Column("loss", "loss", "decibels"),
    Column("blind_loss", "loss, σ estimated", "decibels"),
    Column("peer_loss", "loss, scikit-image", "decibels"),
)
_SOLVES = Column("solves", "in plain solves", "ratio")

_CASES = Table(
    "gsure-choices",
    "The chosen weight against the best",
    f"The regularizer is TV, with default settings. {DESCRIPTION} The best weight is searched for "
    "with the clean image, and a loss is in PSNR against it. A plain solve is restore at the "
    "chosen weight. scikit-image runs calibrate_denoiser on denoise_tv_chambolle, over "
    f"{len(_PEER_WEIGHTS_PER_SIGMA)} weights around the true σ, and then denoises once. Its loss "
    "is that of the better of its two denoisers, the J-invariant and the plain one.",
    (
        _PROBLEM,
        Column("image", "image", "text"),
        Column("sigma", "σ", "number"),
        Column("estimated", "estimated", "number"),
        Column("weight", "weight", "number"),
        Column("best_weight", "best", "number"),
        Column("best", "best PSNR", "decibels"),
        *_LOSSES,
        TIME,
        _SOLVES,
        Column("peer_time", "time, scikit-image", "seconds"),
    ),
)
_WORST = Table(
    "gsure-worst",
    "The worst case of each problem",
    "Each figure is the largest in the previous table.",
    (_PROBLEM, *_LOSSES, _SOLVES),
)


def _calibrated(y: np.ndarray, weights: np.ndarray) -> tuple[Any, np.ndarray]:
    """Return scikit-image's J-invariant denoiser, and the plain one's result at its weight."""
    invariant, (tried, losses) = calibrate_denoiser(
        y, denoise_tv_chambolle, {"weight": weights}, extra_output=True
    )
    return invariant, denoise_tv_chambolle(y, **tried[np.argmin(losses)])


def _measure(
    options: Options, rows: list[Row], problem: str, photograph: scenes.Photograph, sigma: float
) -> Findings:
    clean, path = photograph.square(options.picture_size), options.path
    scene = catalogue.observed(clean, operator_for(problem, len(clean)), sigma)
    choose = path.bind(choose_weight, scene.y, operator=scene.operator)
    solve = path.bind(restore, scene.y, operator=scene.operator)
    blind, weight = choose(regularizer=TV()), choose(sigma=sigma).weight
    rivals = {"choose": path.rival(choose, sigma=sigma), "plain": path.rival(solve, weight=weight)}
    if scene.operator is None:
        weights = (sigma * _PEER_WEIGHTS_PER_SIGMA).astype(clean.dtype)
        peer = partial(_calibrated, scene.y)
        rivals["peer"] = Rival(partial(peer, weights), NUMPY.wait, partial(peer, weights[:1]))
    timings = race(rivals, options.effort.long_rounds, options.effort.patience)

    quality = functools.cache(lambda w: psnr(solve(weight=w).x, clean))
    best = max(best_parameter(quality, weight, _FINE_RATIO), weight, blind.weight, key=quality)
    row: Row = {"problem": problem, "image": photograph.name, "sigma": sigma}
    row |= {"estimated": blind.sigma, "weight": weight, "best_weight": best, "best": quality(best)}
    row |= {"loss": quality(best) - quality(weight), "time": timings["choose"].seconds()}
    row["blind_loss"] = quality(best) - quality(blind.weight)
    row["solves"] = timings["plain"].times_faster_than(timings["choose"])
    if "peer" in timings:
        invariant, plain = timings["peer"].result
        row["peer_loss"] = quality(best) - max(psnr(x, clean) for x in (invariant(scene.y), plain))
        row["peer_time"] = timings["peer"].seconds()
    rows.append(row)
    yield row


def _worst(rows: list[Row]) -> Findings:
    for problem in _PROBLEMS:
        own: list[Any] = [row for row in rows if row["problem"] == problem]
        worst: Row = {c.key: max(row[c.key] for row in own) for c in _LOSSES if c.key in own[0]}
        solves = max(cast(Spread, row["solves"]).median for row in own)
        yield worst | {"problem": problem, "solves": solves}


def jobs(options: Options) -> Iterator[Job]:
    rows: list[Row] = []
    photographs, sigmas = (options.photograph, *options.more_photographs), list(_SIGMAS)
    if options.effort.sampled:
        photographs, sigmas = photographs[:2], sigmas[1:2]
    for problem in _PROBLEMS:
        for photograph in photographs:
            for sigma in sigmas:
                measure = partial(_measure, options, rows, problem, photograph, sigma)
                yield Job(_CASES, f"{problem}, {photograph.name}, σ = {sigma}", measure)
    yield Job(_WORST, "worst cases", partial(_worst, rows))
