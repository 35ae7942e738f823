"""The patch denoiser against BM3D, and plug-and-play against total variation."""

from collections.abc import Iterator

from ..plan import Experiment, Job, Options
from . import denoising, inverse


def _jobs(options: Options) -> Iterator[Job]:
    for part in (denoising, inverse):
        yield from part.jobs(options)


EXPERIMENT = Experiment("Patches and plug-and-play", _jobs)
