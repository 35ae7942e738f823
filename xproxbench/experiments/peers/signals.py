"""Exact TV denoising of signals, against prox_tv, from the faintest weight to one that flattens."""

from collections.abc import Iterator
from functools import partial

from ...backend.extras import MissingExtra
from ...models.restore import restore
from .. import catalogue
from ..plan import TIME, Findings, Job, Options
from ..records import Column, NotMeasured, Row, Table
from ..timer import Rival
from . import with_prox_tv

_WEIGHTS, _SHORT = (0.01, 1, 36, 2000, 1e5, 1e8), 10_000

_TABLE = Table(
    "peers-signals",
    "Exact TV denoising of signals",
    "The signal is the noisy image's rows laid end to end, or the start of that, in float64. "
    "Each time is that of the whole public call, and prox_tv takes its default method.",
    (
        Column("samples", "samples", "count"),
        Column("weight", "weight", "number"),
        TIME,
        Column("theirs", "prox_tv", "seconds"),
        Column("ratio", "prox_tv over ours", "ratio"),
        Column("apart", "largest difference", "error"),
    ),
)


def _compare(options: Options, side: int) -> Findings:
    whole = catalogue.noisy(options.photograph.square(side)).y.ravel().astype(float)
    try:
        theirs = with_prox_tv.library().tv1_1d
    except MissingExtra as error:
        yield {"samples": whole.size, "theirs": NotMeasured(str(error))}
        return
    for count in sorted({min(_SHORT, whole.size), whole.size}):
        for weight in _WEIGHTS:
            calls = {"time": restore, "theirs": theirs}
            ours, other = options.race(
                {
                    key: Rival(partial(call, whole[:count], weight), lambda: None)
                    for key, call in calls.items()
                }
            ).values()
            row: Row = {"samples": count, "weight": weight, "time": ours.seconds()}
            row |= {"theirs": other.seconds(), "ratio": ours.times_faster_than(other)}
            yield row | {"apart": float(abs(ours.result.x - other.result).max())}


def jobs(options: Options, side: int) -> Iterator[Job]:
    yield Job(_TABLE, f"signals, {side}²", partial(_compare, options, side))
