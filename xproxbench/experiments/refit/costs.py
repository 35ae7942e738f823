"""What an iteration of joint refitting costs, for each penalty and regularizer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from ...prox.refit import PENALTIES
from ...regularizers import TGV, TV
from ...regularizers.base import Regularizer
from .. import catalogue
from ..gain import array_api_rival, gain
from ..paths import Path
from ..plan import SIZE, Findings, Job, Options
from ..records import Column, Row, Table
from ..timer import Rival
from .stages import biased_solve

_ITERATIONS, _LARGEST_SIDE = 100, 512

_TABLE = Table(
    "refit-costs",
    "The cost of a joint iteration",
    f"The time of a whole call of {_ITERATIONS} iterations of denoising, set-up included, divided "
    f"by {_ITERATIONS}. A plain iteration is one of the refit's biased solve alone. The gain is "
    "that of the kernels over the array API, on the same device.",
    (
        Column("regularizer", "regularizer", "text"),
        Column("penalty", "penalty", "text"),
        SIZE,
        Column("plain", "plain", "seconds"),
        Column("joint", "joint", "seconds"),
        Column("cost", "joint over plain", "ratio"),
        Column("array_api", "joint, array API", "seconds"),
        Column("gain", "gain", "ratio"),
    ),
)


@dataclass(frozen=True)
class _Variant:
    name: str
    regularizer: Regularizer
    penalty: str


_VARIANTS = (
    *(_Variant("TV", TV(), penalty) for penalty in PENALTIES),
    _Variant("anisotropic TV", TV(1), "sd"),
    _Variant("TGV", TGV(), "sd"),
)


def _measure(options: Options, variant: _Variant, size: int) -> Findings:
    clean, path = options.photograph.square(size), options.path
    keywords = {"regularizer": variant.regularizer, "tol": 0, "max_iter": _ITERATIONS}

    def joint(on: Path) -> Rival:
        return on.rival(on.posed(catalogue.refitting(clean), penalty=variant.penalty), **keywords)

    plain = path.bind(biased_solve, catalogue.refitting(clean).scene.y)
    rivals = {"plain": path.rival(plain, **keywords), "joint": joint(path)}
    rivals |= array_api_rival(path, joint)
    timings = options.race(rivals)
    row: Row = {"regularizer": variant.name, "penalty": variant.penalty.upper(), "size": size}
    row |= {key: timing.seconds(per=_ITERATIONS) for key, timing in timings.items()}
    yield row | {
        "cost": timings["plain"].times_faster_than(timings["joint"]),
        "gain": gain(timings, "joint"),
    }


def jobs(options: Options) -> Iterator[Job]:
    size = min(max(options.sizes), _LARGEST_SIDE)
    for variant in _VARIANTS:
        label = f"cost, {variant.name}, {variant.penalty.upper()}"
        yield Job(_TABLE, label, partial(_measure, options, variant, size))
