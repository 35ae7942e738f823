"""ℓ1 against disjoint against overlapping groups."""

from collections.abc import Iterator
from functools import partial

from ...models.restore import restore
from ...models.risk.bracketing import best_parameter
from ...models.risk.choose_weight import choose_weight
from ...regularizers import GroupSparsity
from .. import catalogue
from ..plan import Findings, Job, Options
from ..quality import picture, psnr
from ..records import Column, Plot, Table

_SIGMA, _RATIO, _SENSING_TOL = catalogue.NOISE, 1.15, 1e-2
_GROUPS = (
    ("ℓ1", GroupSparsity(1)),
    *(("disjoint", GroupSparsity(block, overlap=False)) for block in (2, 3, 4, 6)),
    *(("overlapping", GroupSparsity(block)) for block in (2, 3, 4)),
    ("overlapping, smooth", GroupSparsity(3, window=[0.5, 1, 0.5])),
    ("overlapping, smooth", GroupSparsity(4, window=[0.3, 1, 1, 0.3])),
)
_PICTURED_BLOCKS = (1, 4)

_TABLE = Table(
    "groups-kinds",
    "ℓ1, disjoint and overlapping groups: PSNR",
    f"The groups hold db4 wavelet coefficients, on four levels. Denoising is at noise {_SIGMA}, "
    "at the best weight for the clean image and at the one that choose_weight finds. Sensing "
    "recovers the image from an eighth as many noiseless measurements as pixels, to a tol of "
    f"{_SENSING_TOL:g}. A smooth window is 1 inside, and 0.5 or 0.3 at its edge.",
    (
        Column("groups", "groups", "text"),
        Column("block", "side", "count"),
        Column("weight", "best weight", "number"),
        Column("denoising", "denoising", "decibels"),
        Column("chosen", "at the chosen weight", "decibels"),
        Column("sensing", "sensing", "decibels"),
    ),
    tuple(
        Plot("block", (key,), f"PSNR of {key}", lines=("groups",), axes="linear")
        for key in ("denoising", "sensing")
    ),
)


def _measure(options: Options, kind: str, groups: GroupSparsity) -> Findings:
    clean = options.photograph.square(options.picture_size)
    bind = partial(options.path.bind, regularizer=groups)
    y = catalogue.noisy(clean, _SIGMA).y
    chosen, denoise = bind(choose_weight, y, _SIGMA)(), bind(restore, y)
    weight = best_parameter(lambda w: psnr(denoise(weight=w).x, clean), chosen.weight, _RATIO)
    recover = options.path.posed(catalogue.sensing(clean), regularizer=groups, tol=_SENSING_TOL)
    images = {"denoising": denoise(weight=weight).x, "sensing": recover().x, "chosen": chosen.x}
    psnrs = {key: psnr(x, clean) for key, x in images.items()}
    yield {"groups": kind, "block": groups.block, "weight": weight, **psnrs}
    if groups.block in _PICTURED_BLOCKS and "smooth" not in kind:
        for key in ("denoising", "sensing"):
            caption = f"{key.capitalize()}, {kind}, side {groups.block}: PSNR {psnrs[key]:.2f} dB"
            yield picture(caption, images[key])


def jobs(options: Options) -> Iterator[Job]:
    for kind, groups in _GROUPS:
        if groups.block <= 2 or not options.effort.sampled:
            yield Job(_TABLE, f"{kind}, {groups.block}", partial(_measure, options, kind, groups))
