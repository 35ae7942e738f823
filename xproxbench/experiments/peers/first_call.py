"""What our first call costs, with its compilation."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from .. import catalogue
from ..fresh import time_fresh
from ..plan import SIZE, Findings, Job, Options
from ..records import Column, Table
from ..timer import Timing

_TABLE = Table(
    "peers-first-call",
    "Our first call",
    "Each time is that of a default TV denoising at weight 15, in a new process that has "
    "imported the package. With an empty cache it compiles its kernels.",
    (
        SIZE,
        Column("empty", "empty cache", "seconds"),
        Column("filled", "filled cache", "seconds"),
        Column("second", "second call", "seconds"),
    ),
)


def _first_call(options: Options, side: int) -> Findings:
    timings = {"empty": Timing(), "filled": Timing(), "second": Timing()}
    y, call = catalogue.noisy(options.photograph.square(side)).y, "xb.restore(y, 15)"
    for _ in range(min(options.effort.most_rounds, 3)):
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "y.npy"), y)
            setup = f"import numpy, xproxbench as xb\ny = numpy.load({str(file)!r})\n"
            for key, timing in timings.items():
                before = setup + call * (key == "second")
                time_fresh(timing, call, before, XPROXBENCH_CACHE_DIR=str(Path(folder, "cache")))
    yield {"size": side, **{key: timing.seconds() for key, timing in timings.items()}}


def jobs(options: Options, side: int) -> Iterator[Job]:
    yield Job(_TABLE, "our first call", partial(_first_call, options, side))
