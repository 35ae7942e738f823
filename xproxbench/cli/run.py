"""`xproxbench run`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import typer

from ..backend import checks
from ..backend.errors import Misuse
from ..experiments import paper_data, paths, plan, runner, scenes, storage, sweep
from ..experiments.pairs import pairs_in
from ..experiments.peers import outsiders
from ..experiments.real.methods import Case
from ..experiments.records import Run
from ..files.limits import Limit
from ..report import cells, history, terminal
from ..tasks.workers import HERE, Workers
from .flags import sides_of
from .images import read_photograph
from .output import INTERRUPTED, checking_flags, console, say
from .progress import progress_bar
from .report import begin, conclude


def checked_options(
    quick: bool,
    full: bool,
    image: Path | None,
    limit: Limit,
    sizes: str | None,
    path: paths.Path,
    named: bool,
) -> plan.Options:
    if quick and full:
        raise Misuse("--quick and --full exclude each other")
    effort = plan.QUICK if quick else plan.FULL if full else plan.NORMAL
    sides = effort.sizes if sizes is None else sides_of(sizes)
    photograph = scenes.camera() if image is None else read_photograph(image, limit)
    for side in sides:
        if np.ptp(photograph.square(side)) == 0:
            raise ValueError(f"{image} is flat at {side}², so there is nothing to restore")
    others = scenes.other_samples() if image is None else ()
    options = plan.Options(effort, sides, photograph, path, named or full, others)
    if image is None:
        culicoidae = paper_data.culicoidae()
    elif paper_data.is_culicoidae(photograph.pixels):
        culicoidae = replace(photograph, is_the_papers=True)
        options = replace(options, photograph=culicoidae)
    else:
        culicoidae = None  # the user's photograph serves in every table
    return replace(options, culicoidae=culicoidae, simulations=paper_data.simulations())


def with_rivals(
    options: plan.Options, names: list[str], files: list[Path], time_limit: float | None
) -> plan.Options:
    if (files or time_limit is not None) and "peers" not in names:
        raise Misuse("--solver and --time-limit are for 'xproxbench run peers'")
    with checking_flags():
        limit = (
            plan.TIME_LIMIT if time_limit is None else checks.positive(time_limit, "--time-limit")
        )
    solvers = tuple(map(outsiders.read, files))
    if len({solver.name for solver in solvers}) < len(solvers):
        raise Misuse("--solver names two files alike, and each is raced under its name")
    return replace(options, solver_files=solvers, time_limit=limit)


def with_pairs(options: plan.Options, names: list[str], folders: list[Path]) -> plan.Options:
    if folders and "real" not in names:
        raise Misuse("--pairs is for 'xproxbench run real'")
    found = tuple(pair for folder in folders for pair in pairs_in(folder))
    if len({(pair.group, pair.degraded.stem) for pair in found}) < len(found):
        raise ValueError("--pairs holds two pictures of one name in sets of one name")
    for pair in found:  # a pair that cannot be scored is refused before the work
        Case.of(pair)
    return replace(options, pairs=found)


def measure(
    names: list[str], options: plan.Options, out: Path, workers: Workers, asv_results: Path | None
) -> None:
    runner.planned(names, options)  # what cannot be run is refused before anything is written
    past = None if asv_results is None else history.section(asv_results)
    run = runner.new_run(options)
    begin(run, out)
    terminal.show_facts(console(), run.settings | run.machine)
    say(cells.SPREAD_NOTE)
    try:
        for name in names:
            _perform_all(name, options, run, out, workers)
            terminal.show_section(console(), run.sections[-1])
        run.complete = True
    except KeyboardInterrupt:
        say("Interrupted. The finished rows are kept.", stderr=True)
    conclude(run, out, past)
    if not run.complete:
        raise typer.Exit(INTERRUPTED)


def _perform_all(name: str, options: plan.Options, run: Run, out: Path, workers: Workers) -> None:
    jobs = runner.planned([name], options)[name]
    with progress_bar(len(jobs)) as bar:
        bar.show(name)
        for job in jobs if workers is HERE else sweep.spread(name, options, run, workers):
            bar.show(f"{name}: {job.label}")
            if workers is HERE:
                runner.perform(job, name, run)
            storage.save(run, out)
            bar.advance()
