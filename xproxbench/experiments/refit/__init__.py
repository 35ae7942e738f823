"""Joint against posterior refitting, and in depth the whole of the refitting paper."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options
from . import costs, figures, modes, penalties, two_claims


def _jobs(options: Options) -> Iterator[Job]:
    yield from modes.jobs(options)
    if options.in_depth:
        yield from two_claims.jobs(options)
        yield from costs.jobs(options)
        yield from penalties.jobs()
        yield from figures.jobs(options)


EXPERIMENT = Experiment("Joint against posterior refitting", _jobs)
