"""White noise: the quality and the time of `denoise`, beside BM3D's."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...models.patches.denoise import denoise
from ...models.risk.choose_weight import choose_weight
from .. import catalogue
from ..catalogue import WHITE
from ..optional import NO_BM3D, installed
from ..paths import NUMPY
from ..plan import SIZE, TIME, Findings, Job, Options
from ..quality import picture, psnr
from ..records import Column, Row, Table
from ..scenes import Photograph
from ..timer import Rival

_SIGMAS, _SHOWN = (15, 25, 50), 25

TABLE = Table(
    "patches-denoising",
    "White noise",
    "Ours is 'denoise', whose time includes its own estimate of the noise. BM3D is the package "
    "bm3d, which is given the true σ. The regularizer's result is that of 'choose_weight'.",
    (
        Column("image", "image", "text"),
        SIZE,
        Column("sigma", "σ", "count"),
        Column("regularizer", "regularizer", "decibels"),
        Column("psnr", "ours", "decibels"),
        Column("bm3d", "BM3D", "decibels"),
        TIME,
        Column("bm3d_time", "BM3D's time", "seconds"),
        Column("speed_up", "speed-up", "ratio"),
    ),
)


def _compare(options: Options, photograph: Photograph, sigma: int) -> Findings:
    clean, path = photograph.square(options.picture_size), options.path
    y, bm3d = catalogue.noisy(clean, sigma).y, installed("bm3d")
    rivals = {"ours": Rival(ours := path.bind(denoise, y), path.wait, ours)}
    if bm3d:
        theirs = partial(bm3d.bm3d, y / WHITE, sigma / WHITE)
        rivals["bm3d"] = Rival(theirs, NUMPY.wait, partial(bm3d.bm3d, np.eye(32), 0.1))
    timings = options.race(rivals)
    x, own = timings["ours"].result.x, timings["ours"]
    row: Row = {"image": photograph.name, "size": len(clean), "sigma": sigma}
    row |= {"regularizer": psnr(path.bind(choose_weight, y)().x, clean)}
    row |= {"psnr": psnr(x, clean), "time": own.seconds(), "bm3d": NO_BM3D}
    if other := timings.get("bm3d"):
        row |= {"bm3d": psnr(WHITE * other.result, clean), "bm3d_time": other.seconds()}
        row |= {"speed_up": own.times_faster_than(other)}
    yield row
    if sigma == _SHOWN and photograph is options.photograph:
        for caption, image in ((f"Noise of {sigma}", y), ("Denoised by patches", x)):
            yield picture(caption, image, restricted=photograph.is_the_papers)


def jobs(options: Options) -> Iterator[Job]:
    sigmas = [_SHOWN] if options.effort.sampled else _SIGMAS
    for one, sigma in itertools.product((options.photograph, *options.more_photographs), sigmas):
        yield Job(TABLE, f"{one.name}, σ {sigma}", partial(_compare, options, one, sigma))
