"""Spread an experiment's jobs over workers. A job's rivals stay together, on one of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from ..tasks.workers import Workers, worker_name
from . import machine, runner
from .plan import Job, Options
from .records import Column, Picture, Row, Run, Table

_MACHINE = Column("_machine", "machine", "text")


@dataclass(frozen=True)
class _Measured:
    name: str
    machine: dict[str, str]
    findings: list[list[Row | Picture]]


def _series(jobs: list[Job]) -> list[slice]:
    starts = [index for index, job in enumerate(jobs) if not job.follows]
    return list(map(slice, starts, [*starts[1:], len(jobs)]))


def _measure(experiment: str, options: Options, series: slice) -> _Measured:
    """Jobs are planned again here, since they hold closures and state."""
    if reason := options.path.why_unavailable():
        raise ValueError(f"{worker_name()} cannot run {options.path.label}: {reason}")
    jobs = runner.planned([experiment], options)[experiment][series]
    return _Measured(str(worker_name()), machine.describe(), [list(j.measure()) for j in jobs])


def spread(experiment: str, options: Options, run: Run, workers: Workers) -> Iterator[Job]:
    """Yield each job once `run` has its findings, which stand in the order of the plan."""
    jobs, earlier = runner.planned([experiment], options)[experiment], len(run.sections)
    all_series, done = _series(jobs), {}
    for index, measured in workers.each(partial(_measure, experiment, options), all_series):
        done[index], run.workers[measured.name] = measured, measured.machine
        del run.sections[earlier:]
        for place, one in sorted(done.items()):
            for job, findings in zip(jobs[all_series[place]], one.findings, strict=True):
                tagged = [_tagged(finding, one.name) for finding in findings]
                runner.record(_with_machine(job.table), tagged, experiment, run)
        yield from jobs[all_series[index]]


def _with_machine(table: Table) -> Table:
    return replace(table, columns=(*table.columns, _MACHINE))


def _tagged(finding: Row | Picture, name: str) -> Row | Picture:
    if isinstance(finding, Picture):
        return replace(finding, caption=f"{finding.caption} ({name})")
    return finding | {_MACHINE.key: name}
