"""Joint against posterior refitting."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...backend.arrays import to_host
from .. import catalogue
from ..plan import ITERATIONS, SIZE, TIME, Findings, Job, Options
from ..quality import picture, psnr
from ..records import Column, Plot, Table

_MODES = ("joint", "posterior")
_VARIANTS = {"SD": ("sd", "auto"), "QO": ("qo", "auto")}
_VARIANTS_IN_DEPTH = _VARIANTS | {"SD, Douglas-Rachford": ("sd", "dr")}
_REFERENCE_TOL = 1e-4

_TABLE = Table(
    "refit-modes",
    "Whole solves, with default settings",
    f"The problem is TV denoising with σ = 20 and weight {catalogue.REFIT_WEIGHT}. A joint "
    "iteration advances the biased and the refitted image together. A posterior one advances one "
    "of them, and its count covers both stages. The speed-up is over the posterior mode. Memory "
    "is the peak that a call allocates, in arrays of the image's size. 'Misplaced' is the share "
    "of pixels whose place on or off the support differs from that in a solve to "
    f"{_REFERENCE_TOL:g}.",
    (
        Column("penalty", "penalty", "text"),
        SIZE,
        Column("mode", "mode", "text"),
        TIME,
        Column("speed_up", "speed-up", "ratio"),
        ITERATIONS,
        Column("memory", "memory", "number"),
        Column("biased_psnr", "PSNR biased", "decibels"),
        Column("psnr", "PSNR refitted", "decibels"),
        Column("support", "support", "share"),
        Column("misplaced", "misplaced", "error"),
    ),
    (Plot("size", ("time",), "seconds", panels=("penalty",), lines=("mode",)),),
)


def _compare_modes(
    options: Options, supports: dict[int, np.ndarray], variant: str, size: int
) -> Findings:
    problem, path = catalogue.refitting(options.photograph.square(size)), options.path
    (penalty, solver), scene = _VARIANTS_IN_DEPTH[variant], problem.scene
    solve = path.posed(problem, penalty=penalty, solver=solver)
    if size not in supports:
        supports[size] = to_host(solve(mode="posterior", tol=_REFERENCE_TOL).support)
    timings = options.race({mode: path.rival(solve, mode=mode) for mode in _MODES})
    for mode, timing in timings.items():
        result, support = timing.result, to_host(timing.result.support)
        yield {
            "penalty": variant,
            "size": size,
            "mode": mode,
            "time": timing.seconds(),
            "speed_up": timing.times_faster_than(timings["posterior"]) if mode == "joint" else None,
            "iterations": result.iterations + result.biased_iterations * (mode == "posterior"),
            "memory": path.peak_bytes(partial(solve, mode=mode)) / scene.y.nbytes,
            "biased_psnr": psnr(result.biased, scene.clean),
            "psnr": psnr(result.x, scene.clean),
            "support": float(support.mean()),
            "misplaced": float(np.mean(support != supports[size])),
        }
    if size == options.picture_size and variant == "SD":
        images = {"Noisy": scene.y, "TV, biased": timings["joint"].result.biased}
        images |= {f"SD, {mode}": timing.result.x for mode, timing in timings.items()}
        for caption, x in images.items():
            yield picture(f"{caption}: PSNR {psnr(x, scene.clean):.2f} dB", x)


def jobs(options: Options) -> Iterator[Job]:
    supports: dict[int, np.ndarray] = {}
    for variant in _VARIANTS_IN_DEPTH if options.in_depth else _VARIANTS:
        for size in options.sizes if variant in _VARIANTS else options.small_sizes:
            measure = partial(_compare_modes, options, supports, variant, size)
            yield Job(_TABLE, f"{variant}, {size}²", measure, side=size)
