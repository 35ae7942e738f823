"""Epigraphical against direct projection, across image sizes."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...backend.arrays import Array, to_host
from ...backend.scalars import counting_reads
from ...prox import project_epigraph, project_halfspace, project_l1p_ball
from ...regularizers import TV
from .. import catalogue
from ..plan import ITERATIONS, SIZE, TIME, Findings, Job, Options
from ..quality import picture, relative_error, snr
from ..records import Column, Plot, Table
from ..timer import Rival
from .problem import METHODS, NORMS, SCALED, bounded, degraded

_NORM, _METHOD = Column("norm", "norm", "text"), Column("method", "method", "text")
_SPEED_UP = Column("speed_up", "epigraph's speed-up", "ratio")
_BY_SIZE = Plot("size", ("time",), "seconds", panels=("norm",), lines=("method",))

_PROJECTION = Table(
    "epigraph-projection",
    "The projection alone",
    "The gradient of a noisy image is projected on a ball of half its norm: by Newton's method "
    "from a cold start (direct), or by sorting. The epigraph method does less: one epigraph and "
    "one half-space projection, which meet the constraint only over many iterations. The error is "
    "how far a result lies from its own set's boundary, relative to the radius.",
    (
        _NORM,
        SIZE,
        _METHOD,
        TIME,
        _SPEED_UP,
        Column("reads", "host reads", "count"),
        Column("error", "error", "error"),
    ),
    (_BY_SIZE,),
)

_SOLVE = Table(
    "epigraph-solve",
    "Whole solves",
    "The data have a 3×3 blur, 60% of the pixels lost and noise with σ = 10, and the radius is "
    "half the true image's TV. The first three rows are Algorithm 1, scaled as its authors run "
    "it, with the paper's stopping rule. That rule leaves them at different errors from the "
    "minimiser. The last is restore_constrained with its defaults. Reads are the times an "
    "iteration makes the host wait, stopping tests included.",
    (
        _NORM,
        SIZE,
        _METHOD,
        TIME,
        _SPEED_UP,
        ITERATIONS,
        Column("reads", "reads", "number"),
        Column("error", "error", "error"),
        Column("snr", "SNR", "decibels"),
    ),
    (_BY_SIZE,),
)


def _split_projection(
    blocks: Array, heights: Array, radius: float, p: float
) -> tuple[Array, Array]:
    inside, _ = project_epigraph(blocks, heights, p, check_finite=False)
    return inside, project_halfspace(heights, radius, check_finite=False)


def _compare_projections(options: Options, p: float, size: int) -> Findings:
    path = options.path
    blocks, heights, radius = catalogue.projection(options.photograph.square(size), p)
    calls = {"epigraph": path.bind(_split_projection, blocks, heights, radius, p)}
    for method in METHODS[1:]:
        calls[method] = path.bind(
            project_l1p_ball, blocks, radius, p, method=method, check_finite=False
        )
    timings = options.race({name: Rival(call, path.wait) for name, call in calls.items()})
    for method, timing in timings.items():
        with counting_reads() as reads:
            result = calls[method]()
        is_split = method == "epigraph"
        levels = to_host(result[1]) if is_split else np.linalg.norm(to_host(result), p, axis=0)
        yield {
            "norm": NORMS[p],
            "size": size,
            "method": method,
            "time": timing.seconds(),
            "speed_up": None if is_split else timings["epigraph"].times_faster_than(timing),
            "reads": reads.count,
            "error": abs(float(levels.sum(dtype=np.float64)) / radius - 1),
        }


def _counted(solve: Callable[..., Any], **keywords: Any) -> tuple[Any, int]:
    with counting_reads() as reads:
        return solve(**keywords), reads.count


def _compare_solves(options: Options, p: float, size: int) -> Findings:
    path, clean = options.path, options.photograph.square(size)
    problem = catalogue.paper_problem(clean, TV(p))
    solve = path.posed(problem)
    minimiser = to_host(solve(tol=1e-4).x)
    scaled = partial(_counted, bounded(problem.scene, TV(p), path, form=SCALED), solver="mlfbf")
    rivals = {method: path.rival(scaled, method=method) for method in METHODS}
    timings = options.race(rivals | {"defaults": path.rival(partial(_counted, solve))})
    pictured = size == options.picture_size and not options.in_depth  # else Figure 1 has them
    if pictured and p == 2:
        yield picture("Original", clean)
        yield degraded(problem.scene)
    for method, timing in timings.items():
        result, reads = timing.result
        is_rival = method in METHODS[1:]
        yield {
            "norm": NORMS[p],
            "size": size,
            "method": method,
            "time": timing.seconds(),
            "speed_up": timings["epigraph"].times_faster_than(timing) if is_rival else None,
            "iterations": result.iterations,
            "reads": reads / result.iterations,
            "error": relative_error(result.x, minimiser),
            "snr": snr(result.x, clean),
        }
        if pictured and method in ("epigraph", "direct"):
            caption = f"{NORMS[p]}-TV, {method}: SNR {snr(result.x, clean):.2f} dB"
            yield picture(caption, result.x)


def jobs(options: Options) -> Iterator[Job]:
    for table, compare in ((_PROJECTION, _compare_projections), (_SOLVE, _compare_solves)):
        for p, norm in NORMS.items():
            for size in options.sizes:
                label = f"{table.title.lower()}, {norm}, {size}²"
                yield Job(table, label, partial(compare, options, p, size), side=size)
