"""Time and memory from 4 to 40 megapixels."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...cli.device import Device
from ...cli.recipe import Recipe
from ...cli.restoring import restore_file
from ...models.patches.denoise import denoise
from .. import catalogue
from ..plan import ITERATIONS, TIME, Findings, Job, Options
from ..records import Column, Plot, Table
from ..timer import Rival, race
from . import workloads

_SIDES = (2000, 3162, 4472, 6325)

_TABLE = Table(
    "backends-scaling",
    "Time and memory on large images",
    "Each call removes Gaussian noise with σ = 20. 'restore' is TV denoising at weight 15, with "
    "the default stopping rule. 'denoise' measures the noise, and uses patches. The command "
    "reads a 16-bit TIFF, measures the noise, chooses the weight, blends both results, and "
    "writes that. Memory is the peak that a call allocates on its device, in float32 arrays of "
    "the image's size.",
    (
        Column("call", "call", "text"),
        Column("megapixels", "megapixels", "number"),
        TIME,
        Column("per_megapixel", "a megapixel", "seconds"),
        ITERATIONS,
        Column("megabytes", "MB", "count"),
        Column("arrays", "arrays", "number"),
    ),
    (
        Plot("megapixels", ("time",), "seconds", lines=("call",)),
        Plot("megapixels", ("megabytes",), "MB", lines=("call",)),
    ),
)


def _command(options: Options, clean: np.ndarray, folder: Path) -> Callable[[], Any]:
    import tifffile  # `xproxbench gpu` loads this module, and must do without it

    source, path = folder / "noisy.tif", options.path
    tifffile.imwrite(source, (100 * catalogue.noisy(clean).y + 20_000).astype(np.uint16))
    device = Device("cupy" if path.on_gpu else "numpy", None, path.kernels)
    return partial(restore_file, Recipe(device=device, force=True), source, folder / "clean.tif")


def _measure(options: Options, side: int) -> Findings:
    clean, path = options.photograph.square(side), options.path
    with tempfile.TemporaryDirectory() as folder:
        calls = {
            "restore": workloads.ALL["TV denoising"](path, clean),
            "denoise": path.bind(denoise, catalogue.noisy(clean).y),
            "xproxbench restore": _command(options, clean, Path(folder)),
        }
        peaks = {name: path.peak_bytes(call) for name, call in calls.items()}  # and a warm-up
        rivals = {name: Rival(call, path.wait, lambda: None) for name, call in calls.items()}
        timings = race(rivals, min(options.effort.most_rounds, 3), 0)
    for name, timing in timings.items():
        yield {
            "call": name,
            "megapixels": clean.size / 1e6,
            "time": timing.seconds(),
            "per_megapixel": timing.seconds(per=clean.size / 1e6),
            "iterations": timing.result.iterations,
            "megabytes": peaks[name] / 1e6,
            "arrays": peaks[name] / clean.nbytes,
        }


def jobs(options: Options) -> Iterator[Job]:
    for side in options.sizes_or(_SIDES):
        yield Job(_TABLE, f"scaling, {side}²", partial(_measure, options, side))
