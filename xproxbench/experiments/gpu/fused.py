"""Several kernels a launch against one: whether the results agree, and how much sooner."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...kernels.fusion import fusing
from ...regularizers import TGV, TV
from .. import catalogue
from ..catalogue import Problem
from ..paths import CUDA_KERNELS
from ..plan import ITERATIONS, SIZE, Findings, Job, Options
from ..quality import relative_error
from ..records import Column, Plot, Table
from . import agreement

# Odd sides, with tiles that touch no border.
_ROWS, _COLUMNS, _ITERATIONS = 157, 171, 12


def _stacked(clean: np.ndarray, **keywords: Any) -> Problem:
    return catalogue.denoising(np.stack([clean, clean[::-1], clean / 2]), **keywords)


_TIMED: dict[str, Callable[[np.ndarray], Problem]] = {
    "TV denoising": catalogue.denoising,
    "inpainting": lambda clean: catalogue.everyday(clean, "inpaint"),
    "TV constraint": lambda clean: catalogue.paper_problem(clean, TV()),
    "joint refit": catalogue.refitting,
}
_CHECKED: dict[str, Callable[[np.ndarray], Problem]] = _TIMED | {
    "TV deblurring": catalogue.deblurring,
    "TGV": partial(catalogue.denoising, regularizer=TGV()),
    "colour": partial(_stacked, channel_axis=0),
    "a batch": partial(_stacked, batch_axis=0),
}

TABLE = Table(
    "backends-fusion",
    "Fused launches against plain ones",
    "The default call runs until its stopping rule is met. A fused launch runs several kernels "
    "or iterations on tiles in shared memory, and a plain one runs one kernel. Both must first "
    f"give the same image after {_ITERATIONS} iterations at this size, to rounding.",
    (
        Column("problem", "problem", "text"),
        SIZE,
        ITERATIONS,
        Column("plain", "plain", "seconds"),
        Column("fused", "fused", "seconds"),
        Column("speed_up", "speed-up", "ratio"),
    ),
    (Plot("size", ("plain", "fused"), "seconds", panels=("problem",)),),
)


def _both_ways(problem: Problem) -> dict[str, Callable[..., Any]]:
    solve = CUDA_KERNELS.posed(problem)

    def launched(is_fused: bool, **stop: Any) -> Any:
        with fusing(is_fused):
            return solve(**stop)

    return {"plain": partial(launched, False), "fused": partial(launched, True)}


def _difference(solves: dict[str, Callable[..., Any]]) -> float:
    """The compiler may fuse other products into sums, so a real GPU rounds the two differently."""
    plain, fused = (solve(tol=0, max_iter=_ITERATIONS) for solve in solves.values())
    return relative_error(*(to_host(getattr(one, "biased", one.x)) for one in (fused, plain)))


def _check(options: Options, name: str, case: str) -> Findings:
    clean = options.photograph.square(_COLUMNS)[:_ROWS]
    difference = _difference(_both_ways(_CHECKED[name](clean)))
    verdict = agreement.AGREES if difference <= agreement.ROUNDING else "differs"
    return [{"case": case, "difference": difference, "verdict": verdict}]


def _compare(options: Options, name: str, size: int) -> Findings:
    solves = _both_ways(_TIMED[name](options.photograph.square(size)))
    if not (difference := _difference(solves)) <= agreement.ROUNDING:
        raise ValueError(f"the fused image differs from the plain one by {difference:.1e}")
    plain, fused = options.race({k: CUDA_KERNELS.rival(one) for k, one in solves.items()}).values()
    yield {
        "problem": name,
        "size": size,
        "iterations": fused.result.iterations,
        "plain": plain.seconds(),
        "fused": fused.seconds(),
        "speed_up": fused.times_faster_than(plain),
    }


def checks(options: Options) -> Iterator[Job]:
    for name in _CHECKED:
        case = f"fused against plain, {name}"
        yield Job(agreement.TABLE, case, partial(_check, options, name, case))


def jobs(options: Options) -> Iterator[Job]:
    for name in _TIMED:
        for size in options.sizes:
            label = f"fused against plain, {name}, {size}²"
            yield Job(TABLE, label, partial(_compare, options, name, size), side=size)
