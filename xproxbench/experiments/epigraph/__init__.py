"""Epigraphical against direct projection, and in depth the whole of the epigraph paper."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options, in_series
from . import ahead, sizes, verdicts
from .restorations import Restorations
from .speed_ups import SpeedUps


def _jobs(options: Options) -> Iterator[Job]:
    yield from sizes.jobs(options)
    if options.in_depth:
        restorations = Restorations(options)
        speed_ups = SpeedUps(options, restorations)
        tables = *restorations.jobs(), *speed_ups.jobs(), *ahead.jobs(options)
        yield from in_series([*tables, verdicts.job(restorations, speed_ups)])


EXPERIMENT = Experiment("Epigraph against direct projection", _jobs)
