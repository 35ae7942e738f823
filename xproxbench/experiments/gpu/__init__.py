"""What `xproxbench gpu` measures, in the order in which it matters."""

from dataclasses import replace

from ...backend import gpu
from .. import scenes
from ..backends import devices, iterations, roofline
from ..epigraph import sizes as epigraph
from ..paths import CUDA_KERNELS
from ..plan import Effort, Job, Options
from ..records import Run
from ..refit import modes
from ..simulation import untimed
from . import agreement, compiled, fused

_EFFORT = Effort("gpu", (256, 512, 1024, 2048, 4096), 5, 1.0)
_SIMULATED_SIZES = (16, 32)
# Beyond it, the NumPy array API would take most of the time in the table of every solver.
_LARGEST_FOR_EVERY_SOLVER = 1024


def options_for(sizes: tuple[int, ...] | None) -> Options:
    """The simulated GPU shows no speed, so it takes one round on small images."""
    effort, usual = _EFFORT, _EFFORT.sizes
    if gpu.is_simulated():
        effort, usual = replace(effort, most_rounds=1), _SIMULATED_SIZES
    return Options(effort, sizes or usual, scenes.camera(), CUDA_KERNELS)


def checks(options: Options) -> list[tuple[str, Job]]:
    """Return each job with the key of its section."""
    return [("backends", job) for job in (*agreement.jobs(options), *fused.checks(options))]


def timings(options: Options, run: Run) -> list[tuple[str, Job]]:
    """The headlines go from small images to large, so that a short run has some of each."""
    parts = {devices: "backends", fused: "backends", epigraph: "epigraph", modes: "refit"}
    jobs = [(section, job) for part, section in parts.items() for job in part.jobs(options)]
    jobs.sort(key=lambda pair: pair[1].side)
    side = max(s for s in options.sizes if s <= max(_LARGEST_FOR_EVERY_SOLVER, options.sizes[0]))
    rest = [
        *compiled.jobs(options),
        *roofline.jobs_on(CUDA_KERNELS, options, roofline.kernels_in(run)),
        *iterations.jobs_for_every_solver(replace(options, sizes=(side,))),
    ]
    jobs += [("backends", job) for job in rest]
    return [(section, untimed(job) if gpu.is_simulated() else job) for section, job in jobs]
