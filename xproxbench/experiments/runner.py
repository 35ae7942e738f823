"""Run experiments job by job, into one record."""

from collections.abc import Iterable
from datetime import UTC, datetime

from msgspec.structs import replace

from ..backend.switch import use_kernels
from ..kernels.compiler import why_no_compiler
from . import backends, epigraph, groups, gsure, machine, peers, real, refit, segmentation
from .plan import Findings, Job, Options
from .records import FORMAT, Picture, Run, Section, Table
from .simulation import without_speeds

EXPERIMENTS = {
    "epigraph": epigraph.EXPERIMENT,
    "refit": refit.EXPERIMENT,
    "backends": backends.EXPERIMENT,
    "gsure": gsure.EXPERIMENT,
    "groups": groups.EXPERIMENT,
    "segmentation": segmentation.EXPERIMENT,
    "peers": peers.EXPERIMENT,
    "real": real.EXPERIMENT,
}


def _on_the_data(options: Options) -> str:
    present = ["culicoidae"] * bool(options.culicoidae) + ["Simu1, Simu2"] * bool(
        options.simulations
    )
    return ", ".join(present) or "none, so their tables run on stand-ins: see 'xproxbench data'"


def new_run(options: Options) -> Run:
    settings = {
        "effort": options.effort.name,
        "image": options.photograph.name,
        "sides": ", ".join(map(str, options.sizes)),
        "path": options.path.label,
        "precision": "float32",
        "papers' data": _on_the_data(options),
    }
    return Run(
        FORMAT, datetime.now(UTC).isoformat(timespec="seconds"), machine.describe(), settings
    )


def planned(names: Iterable[str], options: Options) -> dict[str, list[Job]]:
    return {n: without_speeds(n, options, list(EXPERIMENTS[n].jobs(options))) for n in names}


def measured(job: Job) -> Findings:
    with use_kernels(not why_no_compiler()):  # for making problems; a solve has its own path
        return list(job.measure())


def perform(job: Job, experiment: str, run: Run) -> None:
    """Measure `job`, and add what it finds to `run`. An interrupted job adds nothing."""
    record(job.table, measured(job), experiment, run)


def record(template: Table, findings: Findings, experiment: str, run: Run) -> None:
    section = next((section for section in run.sections if section.key == experiment), None)
    if section is None:
        run.sections.append(section := Section(experiment, EXPERIMENTS[experiment].title))
    table = next((table for table in section.tables if table.key == template.key), None)
    if table is None:
        section.tables.append(table := replace(template, rows=[]))
    for finding in findings:
        if isinstance(finding, Picture):
            section.pictures.append(finding)
        else:
            table.rows.append(finding)
