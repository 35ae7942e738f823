"""The time that importing takes."""

from collections.abc import Iterator
from functools import partial

from ..fresh import time_fresh
from ..plan import TIME, Findings, Job, Options
from ..records import Column, Table
from ..timer import Timing

_FLOOR, _OURS = "import numpy, scipy.fft", "import xproxbench"

_TABLE = Table(
    "backends-import",
    "Importing",
    "Each statement runs in a new process, in turn.",
    (Column("statement", "statement", "text"), TIME, Column("ratio", "over the first", "ratio")),
)


def _measure(options: Options) -> Findings:
    timings = {_FLOOR: Timing(), _OURS: Timing()}
    for _ in range(options.effort.most_rounds):
        for statement, timing in timings.items():
            time_fresh(timing, statement)
    for statement, timing in timings.items():
        ratio = None if statement == _FLOOR else timings[_FLOOR].times_faster_than(timing)
        yield {"statement": statement, "time": timing.seconds(), "ratio": ratio}


def jobs(options: Options) -> Iterator[Job]:
    yield Job(_TABLE, "importing", partial(_measure, options))
