"""`xproxbench gpu`."""

from pathlib import Path

import typer

from ...cli.output import INTERRUPTED, console, say
from ...cli.progress import progress_bar
from .. import gpu, storage
from ..gpu import agreement, resuming
from ..plan import Options
from ..records import Run
from ..report import terminal
from .report import begin, conclude

# The tables and the report take their time out of the budget.
_SECONDS_TO_REPORT, _LARGEST_SHARE_TO_REPORT = 15, 0.25


def _opened(options: Options, out: Path) -> Run:
    fresh, earlier = resuming.new_run(options), resuming.stored_in(out)
    if earlier and not (changes := resuming.changes(earlier, fresh)):
        say(f"Resuming the run in {out}, which has {len(earlier.finished)} jobs done.")
        return earlier
    if earlier:
        say(f"The run in {out} differs in {', '.join(changes)}, so a new one begins.")
    begin(fresh, out)
    return fresh


def measure(began: float, seconds: float, sizes: tuple[int, ...] | None, out: Path) -> None:
    end = began + seconds - min(_SECONDS_TO_REPORT, _LARGEST_SHARE_TO_REPORT * seconds)
    options, status = gpu.options_for(sizes), 0
    run = _opened(options, out)
    terminal.show_facts(console(), run.settings | run.machine)
    jobs, before = resuming.jobs_left(options, run), len(run.finished)
    try:
        with progress_bar(len(jobs)) as bar:
            for job in resuming.work(options, run, jobs, end):
                storage.save(run, out)
                bar.show(job.label)
                bar.advance()
    except KeyboardInterrupt:
        status = INTERRUPTED
    for section in run.sections:
        terminal.show_section(console(), section)
    conclude(run, out)
    if left := jobs[len(run.finished) - before :]:
        advice = "run the same command again to resume"
        if len(left) == len(jobs) and not status:
            advice = f"'{left[0][1].label}' needs more --minutes"
        say(f"{len(left)} of {before + len(jobs)} jobs are left: {advice}.")
    elif not jobs:
        say("This run was complete already. Name another --out to measure again.")
    faults = agreement.faults(run)
    for row in faults:
        say(f"error: {row['case']}: {row['verdict']}", stderr=True)
    raise typer.Exit(1 if faults else status)
