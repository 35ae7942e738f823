"""Blur and lost pixels: plug-and-play beside total variation at its best weight."""

import functools
import itertools
from collections.abc import Iterator
from functools import partial

from ...models.restore import restore
from ...models.risk.bracketing import best_parameter
from ...models.within import restore_within
from .. import catalogue
from ..plan import TIME, Findings, Job, Options
from ..quality import picture, psnr
from ..records import Column, Row, Table
from ..scenes import Photograph
from ..timer import Rival

_FIRST_WEIGHT, _RATIO = 0.5, 1.5

_TABLE = Table(
    "patches-inverse",
    "Plug-and-play",
    "'plug_and_play' runs with its defaults, and is given the true σ. TV's weight is tuned against "
    "the truth, which no user can do; without noise it keeps the data exactly. The blurs are "
    "periodic: a Gaussian of width 1.6 with noise 2, and a camera shake with noise 5.",
    (
        Column("image", "image", "text"),
        Column("problem", "problem", "text"),
        Column("tv", "TV at its best", "decibels"),
        Column("psnr", "plug-and-play", "decibels"),
        Column("gain", "gain", "decibels"),
        TIME,
    ),
)


def _compare(options: Options, photograph: Photograph, name: str) -> Findings:
    clean, path = photograph.square(options.picture_size), options.path
    problem = catalogue.plugged_in(clean, name)
    y, operator = problem.scene.y, problem.scene.operator

    @functools.cache
    def score(weight: float) -> float:
        return psnr(path.bind(restore, y, weight, operator=operator)().x, clean)

    if problem.keywords["sigma"]:
        tv = score(best_parameter(score, _FIRST_WEIGHT, _RATIO))
    else:
        tv = psnr(path.bind(restore_within, y, 0, operator=operator)().x, clean)
    (timing,) = options.race({"": Rival(run := path.posed(problem), path.wait, run)}).values()
    ours = psnr(timing.result.x, clean)
    scores: Row = {"tv": tv, "psnr": ours, "gain": ours - tv, "time": timing.seconds()}
    yield {"image": photograph.name, "problem": name, **scores}
    if photograph is options.photograph:
        for caption, image in (("the data", y), ("by plug-and-play", timing.result.x)):
            yield picture(
                f"{name.capitalize()}: {caption}", image, restricted=photograph.is_the_papers
            )


def jobs(options: Options) -> Iterator[Job]:
    photographs = options.photograph, *options.more_photographs
    for one, name in itertools.product(photographs, catalogue.PLUGGED_IN):
        yield Job(_TABLE, f"{one.name}, {name}", partial(_compare, options, one, name))
