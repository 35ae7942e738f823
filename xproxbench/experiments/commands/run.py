"""`xproxbench run`."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import typer

from ...backend.errors import Misuse
from ...cli.flags import sides_of
from ...cli.output import INTERRUPTED, console, say
from ...cli.progress import progress_bar
from ...cli.workers import HERE, Workers
from .. import paper_data, paths, plan, runner, scenes, storage, sweep
from ..pairs import pairs_in
from ..real.coils import read_scan
from ..real.methods import Case
from ..records import Run
from ..report import cells, history, terminal
from ..reuse import Finished
from .report import begin, conclude


def checked_options(
    quick: bool,
    full: bool,
    photographs: list[scenes.Photograph],
    sizes: list[str],
    path: paths.Path,
    named: bool,
) -> plan.Options:
    if quick and full:
        raise Misuse("--quick and --full exclude each other")
    effort = plan.QUICK if quick else plan.FULL if full else plan.NORMAL
    sides = sides_of(",".join(sizes)) if sizes else effort.sizes
    for one, side in itertools.product(photographs, sides):
        if np.ptp(one.square(side)) == 0:
            raise ValueError(f"{one.name} is flat at {side}², so there is nothing to restore")
    photograph = photographs[0] if photographs else scenes.camera()
    others = () if photographs else scenes.other_samples()
    options = plan.Options(effort, sides, photograph, path, named or full, others)
    if not photographs:
        culicoidae = paper_data.culicoidae()
    elif paper_data.is_culicoidae(photograph.pixels):
        culicoidae = replace(photograph, is_the_papers=True)
        options = replace(options, photograph=culicoidae)
    else:
        culicoidae = None  # the user's photograph serves in every table
    return replace(options, culicoidae=culicoidae, simulations=paper_data.simulations())


def with_pairs(options: plan.Options, names: list[str], folders: list[Path]) -> plan.Options:
    if folders and "real" not in names:
        raise Misuse("--pairs is for 'xproxbench run real'")
    found = tuple(pair for folder in folders for pair in pairs_in(folder))
    if len({(pair.group, pair.degraded.stem) for pair in found}) < len(found):
        raise ValueError(
            "--pairs holds two pictures with the same name in sets with the same name: rename one"
        )
    for pair in found:  # a pair that cannot be scored is refused before the work
        read_scan(pair.degraded) if pair.is_a_scan else Case.of(pair)
    return replace(options, pairs=found)


def measure(
    names: list[str],
    options: plan.Options,
    out: Path,
    workers: Workers,
    asv_results: Path | None,
    force: bool,
) -> None:
    planned = runner.planned(names, options)  # what cannot run is refused before any is written
    past = None if asv_results is None else history.section(asv_results)
    run, keyed = (
        runner.new_run(options),
        [job for own in planned.values() for job in own if job.key],
    )
    finished = Finished(run, out if keyed and not force else None, workers is not HERE)
    begin(run, out)
    terminal.show_facts(console(), run.settings | run.machine)
    say(cells.SPREAD_NOTE)
    if count := sum(job in finished for job in keyed):
        say(f"{count} of {len(keyed)} cases were finished before. --force would run them again.")
    try:
        for name in names:
            _perform_all(
                name,
                len(planned[name]),
                sweep.work(name, options, run, workers, finished),
                run,
                out,
            )
            terminal.show_section(console(), run.sections[-1])
        run.complete = True
    except KeyboardInterrupt:
        say("Interrupted. The finished rows are kept.", stderr=True)
    conclude(run, out, past)
    if not run.complete:
        raise typer.Exit(INTERRUPTED)


def _perform_all(name: str, count: int, work: Iterator[plan.Job], run: Run, out: Path) -> None:
    try:
        with progress_bar(count) as bar:
            bar.show(name)
            for job in work:
                storage.save(run, out)
                bar.show(f"{name}: {job.label}")
                bar.advance()
    finally:
        if run.sections and run.sections[-1].key == name:
            runner.summarise(run.sections[-1])
