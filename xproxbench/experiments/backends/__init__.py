"""Backend against backend, and each against the hardware's limits."""

from collections.abc import Iterator

from ...backend.gpu import why_no_gpu
from ..plan import Experiment, Job, Options
from . import (
    denoising,
    devices,
    importing,
    iterations,
    launches,
    libraries,
    roofline,
    scaling,
    threads,
)


def _jobs(options: Options) -> Iterator[Job]:
    if not why_no_gpu():
        yield from devices.jobs(options)
    yield from iterations.jobs(options)
    yield from denoising.jobs(options)
    if options.in_depth:
        yield from iterations.jobs_for_every_solver(options)
        for part in (roofline, launches, threads, scaling, importing, libraries):
            yield from part.jobs(options)


EXPERIMENT = Experiment("Backend against backend", _jobs)
