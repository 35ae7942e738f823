"""Every experiment on a tiny image, run once for all the tests that read its tables."""

import dataclasses
import functools

import numpy as np
import skimage.data

from xproxbench.experiments import paths, plan, runner, scenes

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
def tables(experiment):
    run = runner.new_run(OPTIONS)
    for job in runner.planned([experiment], OPTIONS)[experiment]:
        runner.perform(job, experiment, run)
    return {table.key: table for table in run.sections[0].tables}


def row(key, **wanted):
    rows = tables(key.partition("-")[0])[key].rows
    (found,) = [r for r in rows if wanted.items() <= r.items()]
    return found


def distance(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)
