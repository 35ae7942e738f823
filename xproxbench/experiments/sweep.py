"""Work through an experiment's jobs, here or on a cluster. A job's rivals stay together."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from time import monotonic

from msgspec.structs import replace

from ..cli.workers import HERE, Workers, worker_name
from . import machine, runner
from .plan import Aside, Finding, Findings, Job, Options
from .records import Column, Picture, Run, Table
from .reuse import Finished

_MACHINE = Column("_machine", "machine", "text")
_SECONDS_BETWEEN_LOADS = 10


@dataclass(frozen=True)
class _Measured:
    name: str
    machine: dict[str, str]
    load: float
    findings: list[Findings]


def _series(jobs: list[Job]) -> list[slice]:
    starts = [index for index, job in enumerate(jobs) if not job.follows]
    return list(map(slice, starts, [*starts[1:], len(jobs)]))


def _measure(experiment: str, options: Options, series: slice) -> _Measured:
    """Jobs are planned again here, since they hold closures and state."""
    if reason := options.path.why_unavailable():
        raise ValueError(f"{worker_name()} cannot run {options.path.label}: {reason}")
    jobs, load = runner.planned([experiment], options)[experiment][series], machine.load()
    return _Measured(str(worker_name()), machine.describe(), load, [[*j.measure()] for j in jobs])


def _here(experiment: str, jobs: list[Job], run: Run, finished: Finished) -> Iterator[Job]:
    looked = -float("inf")
    for job in jobs:
        yield job
        if job in finished:
            runner.record(job.table, finished.findings(job), experiment, run)
            continue
        if monotonic() - looked > _SECONDS_BETWEEN_LOADS:
            run.loads, looked = [*run.loads, machine.load()], monotonic()
        runner.record(job.table, finished.marked(job, runner.measured(job)), experiment, run)


def work(
    experiment: str, options: Options, run: Run, workers: Workers, finished: Finished
) -> Iterator[Job]:
    """Yield each job, as it begins here or ends on a cluster. Rows keep the order of the plan."""
    jobs, earlier = runner.planned([experiment], options)[experiment], len(run.sections)
    if workers is HERE:
        yield from _here(experiment, jobs, run, finished)
        return
    done: dict[int, Findings] = {
        k: finished.findings(j) for k, j in enumerate(jobs) if j in finished
    }

    def record_all() -> None:
        del run.sections[earlier:]
        for place, findings in sorted(done.items()):
            runner.record(_with_machine(jobs[place].table), findings, experiment, run)

    record_all()
    yield from (jobs[place] for place in list(done))
    left = [series for series in _series(jobs) if series.start not in done]
    for index, one in workers.each(partial(_measure, experiment, options), left):
        run.workers[one.name] = one.machine
        run.loads.append(one.load)
        for place, findings in enumerate(one.findings, left[index].start):
            tagged = [_tagged(finding, jobs[place].table, one.name) for finding in findings]
            done[place] = finished.marked(jobs[place], tagged)
        record_all()
        yield from jobs[left[index]]


def _with_machine(table: Table) -> Table:
    return replace(table, columns=(*table.columns, _MACHINE))


def _tagged(finding: Finding, table: Table, name: str) -> Finding:
    if isinstance(finding, Picture):
        return replace(finding, caption=f"{finding.caption} ({name})")
    table, row = Aside.of(finding, table)
    return Aside(_with_machine(table), row | {_MACHINE.key: name})
