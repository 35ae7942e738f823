"""The default call on the CPU against the same call on the GPU."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...regularizers import TV
from .. import catalogue
from ..catalogue import Problem
from ..paths import CUDA_KERNELS, fastest_on
from ..plan import SIZE, Findings, Job, Options
from ..quality import relative_error
from ..records import Column, Plot, Table

# Ten times the default tolerance, within which each image should lie of the minimiser.
_LARGEST_DIFFERENCE = 1e-2
_PROBLEMS: dict[str, Callable[[np.ndarray], Problem]] = {
    "TV denoising": catalogue.denoising,
    "TV deblurring": catalogue.deblurring,
    "TV constraint": lambda clean: catalogue.paper_problem(clean, TV()),
    "joint refit": catalogue.refitting,
}

TABLE = Table(
    "backends-devices",
    "CPU against GPU",
    "The default call runs until its stopping rule is met, on the fastest backend of each "
    "device. The data are already on the GPU, except in the last ratio, which also counts the "
    "transfers to the GPU and back. Each device takes the method that suits it, so the "
    "iterations may differ. The difference is that between the two images, relative to the CPU's "
    "norm.",
    (
        Column("problem", "problem", "text"),
        SIZE,
        Column("cpu_path", "CPU's path", "text"),
        Column("cpu", "CPU", "seconds"),
        Column("gpu", "GPU", "seconds"),
        Column("speed_up", "GPU's speed-up", "ratio"),
        Column("with_transfers", "with transfers", "ratio"),
        Column("cpu_iterations", "CPU's iterations", "count"),
        Column("gpu_iterations", "GPU's iterations", "count"),
        Column("difference", "difference", "error"),
    ),
    (Plot("size", ("cpu", "gpu"), "seconds", panels=("problem",)),),
)


def _there_and_back(problem: Problem, **keywords: Any) -> np.ndarray:
    return to_host(CUDA_KERNELS.posed(problem)(**keywords).x)


def _compare(options: Options, name: str, size: int) -> Findings:
    problem, host = _PROBLEMS[name](options.photograph.square(size)), fastest_on("numpy")
    cpu, gpu, moved = options.race(
        {
            "cpu": host.rival(host.posed(problem)),
            "gpu": CUDA_KERNELS.rival(CUDA_KERNELS.posed(problem)),
            "moved": CUDA_KERNELS.rival(partial(_there_and_back, problem)),
        }
    ).values()
    difference = relative_error(gpu.result.x, cpu.result.x)
    if not difference <= _LARGEST_DIFFERENCE:  # a wrong image has no speed worth showing
        raise ValueError(f"the GPU's image differs from the CPU's by {difference:.1e}")
    yield {
        "problem": name,
        "size": size,
        "cpu_path": host.label,
        "cpu": cpu.seconds(),
        "gpu": gpu.seconds(),
        "speed_up": gpu.times_faster_than(cpu),
        "with_transfers": moved.times_faster_than(cpu),
        "cpu_iterations": cpu.result.iterations,
        "gpu_iterations": gpu.result.iterations,
        "difference": difference,
    }


def jobs(options: Options) -> Iterator[Job]:
    for name in _PROBLEMS:
        for size in options.sizes:
            label = f"CPU against GPU, {name}, {size}²"
            yield Job(TABLE, label, partial(_compare, options, name, size), side=size)
