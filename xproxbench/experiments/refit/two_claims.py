"""What the paper claims for joint refitting: a stable support, and half the time."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...backend.threads import thread_count, using_threads
from ...models.results import ConvergenceWarning
from ...operators import Gradient
from .. import catalogue, claims
from ..catalogue import REFIT_WEIGHT
from ..plan import ITERATIONS, SIZE, Findings, Job, Options, in_series
from ..quality import psnr
from ..records import Column, Plot, Row, Spread, Table
from .stages import biased_solve, refitted_towards

_COUNTS, _SHORTER_WHEN_SAMPLED = (250, 1000, 4000), 10
_THRESHOLDS = (0, 0.001, 0.01, 0.1, 1)
_REFERENCE_TOL, _EQUAL_COUNT = 1e-5, 100
_DUAL = "the dual"
# A share of the pixels.
_NOISE_OF_A_SUPPORT = 0.01

_SUPPORT = Table(
    "refit-support",
    "The support, from the dual and from the image",
    f"The problem is TV denoising with σ = 20 and weight {REFIT_WEIGHT}, in float64, with the "
    "paper's steps. The joint SD refit reads the support from the dual variable. Its rival is a "
    "posterior one of as many iterations, on the blocks of the biased image that are above a "
    "threshold, in grey levels. 'Misplaced' is the share of pixels whose place on or off the "
    f"support differs from that in a solve to {_REFERENCE_TOL:g}.",
    (
        ITERATIONS,
        Column("source", "support from", "text"),
        Column("support", "support", "percentage"),
        Column("misplaced", "misplaced", "percentage"),
        Column("psnr", "PSNR refitted", "decibels"),
    ),
    (Plot("iterations", ("misplaced",), "per cent misplaced", lines=("source",)),),
)
_EQUAL = Table(
    "refit-equal-counts",
    "Time at equal iteration counts",
    f"The same problem is solved in float32, with {_EQUAL_COUNT} iterations of the biased solve "
    "and as many of the refit, set-up included.",
    (
        SIZE,
        Column("threads", "threads", "count"),
        *(Column(key, key, "seconds") for key in ("biased", "joint", "posterior")),
        Column("speed_up", "posterior over joint", "ratio"),
        Column("joint_cost", "joint over biased", "ratio"),
        Column("posterior_cost", "posterior over biased", "ratio"),
    ),
)
_VERDICTS = Table(
    "refit-verdicts",
    "The paper's claims",
    f"Supports tie within {_NOISE_OF_A_SUPPORT:.0%} of the pixels. Times are those of the last row "
    f"above. {claims.ON_THE_RULES}",
    claims.COLUMNS,
)


def _supports(options: Options, rows: list[Row]) -> Findings:
    path, problem = (
        options.path,
        catalogue.refitting(options.photograph.square(options.picture_size)),
    )
    clean, y = problem.scene.clean, problem.scene.y.astype(np.float64)
    solve = path.posed(replace(problem, scene=replace(problem.scene, y=y)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # of its refit
        truth = to_host(solve(mode="posterior", tol=_REFERENCE_TOL).support)
    for count in _COUNTS:
        count //= _SHORTER_WHEN_SAMPLED if options.effort.sampled else 1
        joint = solve(solver="pd", tol=0, max_iter=count)
        blocks = to_host(path.bind(Gradient(), joint.biased)())
        found = {_DUAL: (to_host(joint.support), joint.x)}
        for threshold in _THRESHOLDS:
            support = np.hypot(*blocks) > threshold
            x = path.bind(refitted_towards, y, support * blocks, count)()
            found[f"the image, above {threshold:g}"] = support, x
        for source, (support, x) in found.items():
            row: Row = {"iterations": count, "source": source, "psnr": psnr(x, clean)}
            shares = {"support": support.mean(), "misplaced": np.mean(support != truth)}
            rows.append(row | {key: 100 * float(share) for key, share in shares.items()})
    return rows


def _on_threads(count: int, solve: Callable[..., Any], **keywords: Any) -> Any:
    with using_threads(count):
        return solve(**keywords)


def _at_equal_counts(options: Options, rows: list[Row], size: int) -> Findings:
    path, clean = options.path, options.photograph.square(size)
    solves = {"biased": path.bind(biased_solve, catalogue.refitting(clean).scene.y)}
    solves |= {m: path.posed(catalogue.refitting(clean), mode=m) for m in ("joint", "posterior")}
    stop = {"solver": "pd", "tol": 0, "max_iter": _EQUAL_COUNT}
    is_threaded = path.kernels and not path.on_gpu
    for threads in sorted({1, thread_count() if is_threaded else 1}):
        rivals = {
            k: path.rival(partial(_on_threads, threads, s), **stop) for k, s in solves.items()
        }
        timings = options.race(rivals)
        row: Row = {"size": size, "threads": threads}
        row |= {key: timing.seconds() for key, timing in timings.items()}
        row["speed_up"] = timings["joint"].times_faster_than(timings["posterior"])
        for mode in ("joint", "posterior"):
            row[f"{mode}_cost"] = timings["biased"].times_faster_than(timings[mode])
        rows.append(row)
        yield row


def _judge(supports: list[Any], times: list[Any]) -> Findings:
    last = [row for row in supports if row["iterations"] == supports[-1]["iterations"]]
    dual, plain, *cut = (row["misplaced"] for row in last)
    measured = f"{dual:.1f}% misplaced, against {plain:.1f}%; {min(cut):.1f}% at the best threshold"
    claim = "“it is far more stable to detect the support” with the dual variable"
    verdict = claims.on_leads([plain - dual], 100 * _NOISE_OF_A_SUPPORT)
    if (
        verdict
        == claims.REPRODUCED
        != claims.on_leads([min(cut) - dual], 100 * _NOISE_OF_A_SUPPORT)
    ):
        verdict += ", though a threshold that is tuned does as well"
    yield claims.verdict_row(claim, measured, verdict)
    posterior: Spread = times[-1]["posterior_cost"]
    claim = "Posterior: “the running time is doubled in general”"
    measured = f"{posterior.median:.2f}× the biased solve's"
    yield claims.verdict_row(claim, measured, claims.on_a_factor(posterior, 2))
    speed_up, joint = times[-1]["speed_up"], times[-1]["joint_cost"]
    claim = "“the running time of joint-refitting is more interesting than the posterior approach”"
    measured = f"{speed_up.median:.2f}× as fast; it takes {joint.median:.2f}× the biased solve's"
    yield claims.verdict_row(claim, measured, claims.on_being_faster(speed_up))


def jobs(options: Options) -> Iterator[Job]:
    supports: list[Row] = []
    times: list[Row] = []
    equal = (
        Job(_EQUAL, f"equal counts, {size}²", partial(_at_equal_counts, options, times, size))
        for size in options.sizes
    )
    support = Job(_SUPPORT, "supports", partial(_supports, options, supports))
    return in_series(
        [support, *equal, Job(_VERDICTS, "verdicts", partial(_judge, supports, times))]
    )
