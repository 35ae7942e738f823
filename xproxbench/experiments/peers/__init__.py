"""Against scikit-image, PyProximal, SCICO, prox_tv, and any outsider's solver."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options
from . import projecting, signals, solving

_SIDE = 512


def _jobs(options: Options) -> Iterator[Job]:
    for part in (solving, signals, projecting):
        for side in options.sizes_or((_SIDE,)):
            yield from part.jobs(options, side)


EXPERIMENT = Experiment("Against the peers", _jobs)
