"""Work through a run's jobs until a deadline, and go on from there in a later call."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic

from ...backend.errors import cause_of, is_out_of_gpu_memory
from .. import runner, storage
from ..deadline import OutOfTime, ending_at
from ..plan import Job, Options
from ..records import NotMeasured, Run
from . import agreement, checks, timings


def new_run(options: Options) -> Run:
    run = runner.new_run(options)
    del run.settings["papers' data"]
    return run


def stored_in(folder: Path) -> Run | None:
    with suppress(OSError, ValueError):
        return storage.load(folder)
    return None


def changes(earlier: Run, fresh: Run) -> list[str]:
    """Name what differs. One run's figures must all be of the same code on the same machine."""
    old, new = (run.settings | run.machine for run in (earlier, fresh))
    return [name for name in new | old if old.get(name) != new.get(name) and name != "commit"]


def _name(job: Job) -> str:
    return f"{job.table.key}: {job.label}"


def jobs_left(options: Options, run: Run) -> list[tuple[str, Job]]:
    """A timing that overran a whole call goes last, so that it does not hold up the others."""
    turns = {name: turn for turn, name in enumerate(run.overran)}
    timed = sorted(timings(options, run), key=lambda pair: turns.get(_name(pair[1]), -1))
    return [pair for pair in (*checks(options), *timed) if _name(pair[1]) not in run.finished]


def work(options: Options, run: Run, jobs: list[tuple[str, Job]], end: float) -> Iterator[Job]:
    """Yield each job once `run` has its findings, or its failure. `end` is a monotonic time."""
    for done, (section, job) in enumerate(jobs):
        if monotonic() >= end:
            return
        try:
            with ending_at(end):
                findings = runner.measured(job)
        except OutOfTime:
            run.overran += [_name(job)] * (not done)
            return
        except Exception as error:  # the other jobs are still worth their minutes
            is_too_large = is_out_of_gpu_memory(error) and job.table is not agreement.TABLE
            verdict = (
                NotMeasured("out of GPU memory") if is_too_large else f"failed: {cause_of(error)}"
            )
            runner.record(
                agreement.TABLE, [{"case": job.label, "verdict": verdict}], "backends", run
            )
        else:
            runner.record(job.table, findings, section, run)
        run.finished.append(_name(job))
        run.complete = done == len(jobs) - 1
        yield job
        if not _still_works(options):
            return


def _still_works(options: Options) -> bool:
    """After a bad address, CUDA fails every call of this process. The next process starts clean."""
    try:
        options.path.wait()
    except RuntimeError:
        return False
    return True
