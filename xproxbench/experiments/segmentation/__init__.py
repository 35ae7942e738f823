"""Joint deblurring and segmentation: the segmentation paper's tables and figures."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options
from . import convergence, parameters, photographs, samplers, speed, ultrasound


def _jobs(options: Options) -> Iterator[Job]:
    for part in (ultrasound, samplers, speed, photographs, convergence, parameters):
        yield from part.jobs(options)


EXPERIMENT = Experiment("Joint deblurring and segmentation", _jobs)
