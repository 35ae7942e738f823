"""Group sparsity: the kinds of group, the four splittings, and what overlapping costs."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options, in_series
from . import costs, kinds, splittings


def _jobs(options: Options) -> Iterator[Job]:
    yield from kinds.jobs(options)
    yield from in_series(splittings.jobs(options))
    yield from costs.jobs(options)


EXPERIMENT = Experiment("Overlapping group sparsity", _jobs)
