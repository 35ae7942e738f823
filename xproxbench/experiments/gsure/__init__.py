"""Choosing the weight: the figures of Deledalle et al. (2012), and what a choice costs."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options, in_series
from . import choices, costs, curves


def _jobs(options: Options) -> Iterator[Job]:
    yield from curves.jobs(options)
    yield from in_series(choices.jobs(options))
    yield from costs.jobs(options)


EXPERIMENT = Experiment("Choosing the weight without the clean image", _jobs)
