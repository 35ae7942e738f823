"""Run experiments job by job, into one record."""

from collections.abc import Iterable
from datetime import UTC, datetime

from msgspec.structs import replace

from ..backend.switch import use_kernels
from ..kernels.compiler import why_no_compiler
from . import backends, epigraph, groups, gsure, machine, patches, peers, real, refit, segmentation
from .plan import Aside, Findings, Job, Options
from .records import FORMAT, Picture, Run, Section, Table
from .simulation import without_speeds

EXPERIMENTS = {
    "epigraph": epigraph.EXPERIMENT,
    "refit": refit.EXPERIMENT,
    "backends": backends.EXPERIMENT,
    "gsure": gsure.EXPERIMENT,
    "groups": groups.EXPERIMENT,
    "segmentation": segmentation.EXPERIMENT,
    "patches": patches.EXPERIMENT,
    "peers": peers.EXPERIMENT,
    "real": real.EXPERIMENT,
}


def _on_the_data(options: Options) -> str:
    present = ["culicoidae"] * bool(options.culicoidae) + ["Simu1, Simu2"] * bool(
        options.simulations
    )
    return ", ".join(present) or "none, so their tables run on stand-ins: see 'xproxbench data'"


def new_run(options: Options) -> Run:
    pictures = dict.fromkeys(case.photograph.name for case in options.line_up.cases)
    settings = {
        "effort": options.effort.name,
        "image": options.photograph.name,
        **({"race's pictures": ", ".join(pictures)} if len(pictures) > 1 else {}),
        "sides": ", ".join(map(str, options.sizes)),
        "path": options.path.label,
        "precision": "float32",
        "papers' data": _on_the_data(options),
        **machine.code(),
    }
    return Run(
        FORMAT, datetime.now(UTC).isoformat(timespec="seconds"), machine.describe(), settings
    )


def planned(names: Iterable[str], options: Options) -> dict[str, list[Job]]:
    return {n: without_speeds(n, options, list(EXPERIMENTS[n].jobs(options))) for n in names}


def measured(job: Job) -> Findings:
    with use_kernels(not why_no_compiler()):  # for making problems; a solve has its own path
        return list(job.measure())


def record(template: Table, findings: Findings, experiment: str, run: Run) -> None:
    """Add what a job has found to `run`."""
    section = next((section for section in run.sections if section.key == experiment), None)
    if section is None:
        run.sections.append(section := Section(experiment, EXPERIMENTS[experiment].title))
    _table_for(template, section)
    for finding in findings:
        if isinstance(finding, Picture):
            section.pictures.append(finding)
        else:
            own, row = Aside.of(finding, template)
            _table_for(own, section).rows.append(row)


def _table_for(template: Table, section: Section) -> Table:
    table = next((table for table in section.tables if table.key == template.key), None)
    if table is None:
        section.tables.append(table := replace(template, rows=[]))
    return table


def summarise(section: Section) -> None:
    """The summary stands after the first table."""
    summary = list(EXPERIMENTS[section.key].summary(section))
    section.tables[1:1] = [table for table in summary if table.rows]
