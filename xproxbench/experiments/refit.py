"""Joint against posterior refitting."""

from collections.abc import Iterator
from functools import partial

from ..backend.arrays import to_host
from ..models.refit import refit
from ..prox.refit import PENALTIES
from . import scenes
from .plan import ITERATIONS, SIZE, TIME, Experiment, Findings, Job, Options
from .quality import picture, psnr
from .records import Column, Plot, Table

_WEIGHT = 36
_MODES = ("joint", "posterior")

_TABLE = Table(
    "refit-modes",
    "Whole solves, with default settings",
    f"TV denoising at noise 20 and weight {_WEIGHT}. A joint iteration advances the biased and the "
    "refitted image together. A posterior one advances one of them, and its count covers both "
    "stages. The speed-up is over the posterior mode.",
    (
        Column("penalty", "penalty", "text"),
        SIZE,
        Column("mode", "mode", "text"),
        TIME,
        Column("speed_up", "speed-up", "ratio"),
        ITERATIONS,
        Column("biased_psnr", "PSNR biased", "decibels"),
        Column("psnr", "PSNR refitted", "decibels"),
        Column("support", "support", "share"),
    ),
    (Plot("size", ("time",), "seconds", panels=("penalty",), lines=("mode",)),),
)


def _compare_modes(options: Options, penalty: str, size: int) -> Findings:
    scene, path = scenes.noisy(options.photograph.square(size)), options.path
    solve = path.bind(refit, scene.y, _WEIGHT, penalty)
    timings = options.race({mode: path.rival(solve, mode=mode) for mode in _MODES})
    for mode, timing in timings.items():
        result = timing.result
        yield {
            "penalty": penalty.upper(),
            "size": size,
            "mode": mode,
            "time": timing.seconds(),
            "speed_up": timing.times_faster_than(timings["posterior"]) if mode == "joint" else None,
            "iterations": result.iterations + result.biased_iterations * (mode == "posterior"),
            "biased_psnr": psnr(result.biased, scene.clean),
            "psnr": psnr(result.x, scene.clean),
            "support": float(to_host(result.support).mean()),
        }
    if size == options.picture_size:
        images = {f"{penalty.upper()}, {mode}": timing.result.x for mode, timing in timings.items()}
        if penalty == PENALTIES[0]:
            images = {"Noisy": scene.y, "TV, biased": timings["joint"].result.biased} | images
        for caption, x in images.items():
            yield picture(f"{caption}: PSNR {psnr(x, scene.clean):.2f} dB", x)


def _jobs(options: Options) -> Iterator[Job]:
    for penalty in PENALTIES:
        for size in options.sizes:
            label = f"{penalty.upper()}, {size}²"
            yield Job(_TABLE, label, partial(_compare_modes, options, penalty, size))


EXPERIMENT = Experiment("Joint against posterior refitting", _jobs)
