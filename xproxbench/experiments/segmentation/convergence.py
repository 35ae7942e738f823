"""The paper's Figure 3, and the supplement's 3 and 4: the objective's decay, and the iterates'."""

import statistics
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...backend.arrays import to_host
from ...models.results import Progress
from ..plan import Findings, Job, Options
from ..quality import relative_error
from ..records import Column, Plot, Spread, Table
from . import cases

_STARTS, _POINTS, _LIMIT_OVER_COUNT = 10, 24, 4

_TABLE = Table(
    "segmentation-convergence",
    "Figure 3: convergence",
    f"The data are synthetic stand-ins, solved with default settings from {_STARTS} random starts "
    "of the maps; the band spans them all. The lowest final objective of any start is subtracted "
    "from each curve. The distance is that of the first start's image from where it is after "
    f"{_LIMIT_OVER_COUNT} times as many iterations, at which it has still not converged.",
    (
        Column("problem", "problem", "text"),
        Column("iteration", "iteration", "count"),
        Column("excess", "objective", "number"),
        Column("distance", "distance", "error"),
    ),
    (
        Plot("iteration", ("excess",), "objective, less its lowest", panels=("problem",)),
        Plot("iteration", ("distance",), "distance", panels=("problem",)),
    ),
    listed=False,
)


def _trace(options: Options, problem: str) -> Findings:
    case = cases.named(options, problem)
    count, images = cases.iterations(options), {}
    shown = np.unique(np.geomspace(1, count, _POINTS).round().astype(int)).tolist()

    def keep(progress: Progress) -> None:
        if progress.iteration in shown:
            images[progress.iteration] = progress.x

    first = case.solve(max_iter=_LIMIT_OVER_COUNT * count, callback=keep)
    starts = 2 if options.effort.sampled else _STARTS
    runs = [first.objectives, *(case.solve(seed=seed).objectives for seed in range(1, starts))]
    lowest, limit = min(map(min, runs)), to_host(first.x)
    for k in shown:
        excess = [objectives[k] - lowest for objectives in runs]
        yield {
            "problem": problem,
            "iteration": k,
            "excess": Spread(statistics.median(excess), min(excess), max(excess), starts),
            "distance": relative_error(images[k], limit),
        }


def jobs(options: Options) -> Iterator[Job]:
    for problem in (*cases.PHANTOMS, "photograph"):
        yield Job(_TABLE, f"convergence, {problem}", partial(_trace, options, problem))
