"""Every experiment on a tiny image, run once for all the tests that read its tables."""

import dataclasses
import functools
from pathlib import Path
from unittest import mock

import numpy as np
import skimage.data

from xproxbench.experiments import paths, plan, runner, scenes, timer
from xproxbench.kernels import compiler, cpu, stencils

RECORDED = sorted((Path(__file__).parents[2] / "results/reference").rglob("results.json"))
SIDE = 16
CLEAN = skimage.data.camera().reshape(SIDE, 32, SIDE, 32).mean((1, 3))
OPTIONS = plan.Options(
    dataclasses.replace(plan.QUICK, most_rounds=1),
    (SIDE,),
    scenes.camera(),
    paths.CPU_KERNELS,
    in_depth=True,
)


@functools.cache
def watched_run(experiment):
    """Return the section, the kernels that were loaded, and those loaded while a clock ran."""
    sample, load, loads, timed_loads = timer._sample, compiler.load, [], []

    def watched_sample(*arguments):
        before = len(loads)
        outcome = sample(*arguments)
        timed_loads.extend(loads[before:])
        return outcome

    def cold_race(*arguments):
        cpu._plan.cache_clear()
        cpu._library.cache_clear()
        stencils._pointwise.cache_clear()  # these outlive a solve, with their plans
        return timer.race(*arguments)

    run = runner.new_run(OPTIONS)
    with (
        mock.patch.object(compiler, "load", lambda text: loads.append(text[-400:]) or load(text)),
        mock.patch.object(timer, "_sample", watched_sample),
        mock.patch.object(plan, "race", cold_race),
    ):
        for job in runner.planned([experiment], OPTIONS)[experiment]:
            runner.record(job.table, runner.measured(job), experiment, run)
    return run.sections[0], loads, timed_loads


def tables(experiment):
    return {table.key: table for table in watched_run(experiment)[0].tables}


def row(key, **wanted):
    rows = tables(key.partition("-")[0])[key].rows
    (found,) = [r for r in rows if wanted.items() <= r.items()]
    return found


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)
