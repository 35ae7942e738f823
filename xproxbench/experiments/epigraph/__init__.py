"""Epigraphical against direct projection, and in depth the whole of the epigraph paper."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options, in_series
from . import ahead, sizes, verdicts
from .baselines import Baselines
from .cases import Cases
from .restorations import Restorations
from .speed_ups import SpeedUps


def _jobs(options: Options) -> Iterator[Job]:
    yield from sizes.jobs(options)
    if options.in_depth:
        restorations, cases = Restorations(options), Cases(options)
        speed_ups = SpeedUps(options, cases)
        baselines = Baselines(options, cases, speed_ups)
        tables = *restorations.jobs(), *speed_ups.jobs(), *baselines.jobs(), *ahead.jobs(options)
        yield from in_series([*tables, verdicts.job(options, restorations, speed_ups, baselines)])


EXPERIMENT = Experiment("Epigraph against direct projection", _jobs)
