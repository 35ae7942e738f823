"""A whole segmentation with default settings, on kernels and on the array API."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...backend.scalars import counting_reads
from ..plan import ITERATIONS, SIZE, TIME, Findings, Job, Options
from ..quality import snr
from ..records import Column, Table
from ..timer import Rival, race
from . import cases

_TABLE = Table(
    "segmentation-speed",
    "Kernels against the array API",
    "The data are a synthetic stand-in with two regions, solved with default settings. The paper "
    "reports eight minutes at 256², in Matlab and with its own stopping rule. A host read ends a "
    "pass of an inner loop, or guards a step.",
    (
        Column("path", "path", "text"),
        SIZE,
        TIME,
        Column("speed_up", "speed-up", "ratio"),
        ITERATIONS,
        Column("reads", "host reads an iteration", "number"),
        Column("rejected", "steps rejected", "count"),
        Column("snr", "SNR", "decibels"),
        Column("accuracy", "accuracy", "percentage"),
    ),
)


def _compare(options: Options) -> Findings:
    paths = dict.fromkeys((options.path.without_kernels, options.path))
    size = options.picture_size
    problems = {path: cases.speckle(replace(options, path=path), "disc", size) for path in paths}
    rivals = {
        path.label: Rival(case.solve, path.wait, partial(case.solve, max_iter=1))
        for path, case in problems.items()
    }
    timings = race(rivals, options.effort.long_rounds, options.effort.patience)
    case, baseline = problems[options.path], next(iter(timings.values()))
    with counting_reads() as reads:
        count = case.solve().iterations
    for label, timing in timings.items():
        result = timing.result
        yield {
            "path": label,
            "size": size,
            "time": timing.seconds(),
            "speed_up": None if timing is baseline else timing.times_faster_than(baseline),
            "iterations": result.iterations,
            "reads": reads.count / count if label == options.path.label else None,
            "rejected": result.rejected_steps,
            "snr": snr(result.x, case.clean),
            "accuracy": case.accuracy(result.labels),
        }


def jobs(options: Options) -> Iterator[Job]:
    yield Job(_TABLE, "kernels against the array API", partial(_compare, options))
