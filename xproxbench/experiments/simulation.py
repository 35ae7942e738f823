"""A run on the tests' simulated GPU checks results, and shows no speed."""

from dataclasses import replace
from functools import partial

from ..backend import gpu
from .backends import launches
from .plan import Aside, Findings, Job, Options
from .records import NotMeasured, Picture

_NO_SPEED = NotMeasured("the GPU is simulated, so this run shows no speeds")
_KINDS_OF_SPEED = ("seconds", "ratio", "share")


def without_speeds(experiment: str, options: Options, jobs: list[Job]) -> list[Job]:
    """Return the jobs, changed so that none reports a speed if any might time a simulated GPU."""
    if not ((experiment == "backends" or options.path.on_gpu) and gpu.is_simulated()):
        return jobs
    if experiment not in ("backends", "peers"):  # their verdicts and pictures rest on timings too
        raise ValueError(f"the GPU is simulated, and has no speed for {experiment} to measure")
    return [job if job.table is launches.TABLE else untimed(job) for job in jobs]


def untimed(job: Job) -> Job:
    return replace(job, measure=partial(_without_speeds, job))


def _without_speeds(job: Job) -> Findings:
    for found in job.measure():
        if isinstance(found, Picture):
            yield found
            continue
        table, row = Aside.of(found, job.table)
        speeds = (c.key for c in table.columns if c.kind in _KINDS_OF_SPEED or c.key == "copy")
        timed = (key for key in speeds if not isinstance(row.get(key), NotMeasured | None))
        row = row | dict.fromkeys(timed, _NO_SPEED)
        yield Aside(table, row) if isinstance(found, Aside) else row
