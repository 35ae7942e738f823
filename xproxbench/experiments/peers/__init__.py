"""The race: against scikit-image, PyProximal, SCICO, prox_tv, JAX and any outsider's solver."""

from collections.abc import Iterator
from dataclasses import replace

from ..plan import Experiment, Job, Options
from ..reuse import digest
from . import first_call, projecting, signals, solving, summary
from .cases import SIDES


def _jobs(options: Options) -> Iterator[Job]:
    yield from solving.jobs(options)
    if options.line_up.is_whole and not options.path.on_gpu:
        for part in (first_call, signals, projecting):
            for side in options.sizes_or(SIDES):
                picture = options.photograph.square(side).tobytes()
                for job in part.jobs(options, side):
                    yield replace(job, key=digest(job.label, picture))


EXPERIMENT = Experiment("Against the peers", _jobs, summary.tables)
