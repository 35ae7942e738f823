"""What a solve costs on another library's array, which lends its memory to the CPU kernels."""

import importlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from ...models.restore import restore
from .. import catalogue
from ..jax_device import keep_jax_on_the_cpu
from ..paths import fastest_on
from ..plan import SIZE, TIME, Findings, Job, Options
from ..records import Column, NotMeasured, Row, Table

_SIDE, _WEIGHT = 512, 15
#: Each library's module, and its function that takes a NumPy array.
_LIBRARIES = {
    "PyTorch": ("torch", "from_numpy"),
    "JAX": ("jax.numpy", "asarray"),
    "xarray": ("xarray", "DataArray"),
    "Dask": ("dask.array", "from_array"),
}

_TABLE = Table(
    "backends-libraries",
    "Other libraries' arrays against NumPy's",
    f"The problem is TV denoising with σ = 20 and weight {_WEIGHT}, on the CPU, with the default "
    "stopping rule.",
    (Column("library", "array", "text"), SIZE, TIME, Column("cost", "time over NumPy's", "ratio")),
)


def _measure(options: Options, library: str, side: int) -> Findings:
    (module, function), path = _LIBRARIES[library], fastest_on("numpy")
    row: Row = {"library": library, "size": side}
    y: Any = catalogue.noisy(options.photograph.square(side)).y
    keep_jax_on_the_cpu()
    try:
        arrays = {"NumPy": y, library: getattr(importlib.import_module(module), function)(y)}
    except ImportError:
        return [row | {"time": NotMeasured(f"{library} is not installed")}]
    timings = options.race(
        {n: path.rival(path.bind(restore, a, _WEIGHT)) for n, a in arrays.items()}
    )
    cost = timings["NumPy"].times_faster_than(timings[library])
    return [row | {"time": timings[library].seconds(), "cost": cost}]


def jobs(options: Options) -> Iterator[Job]:
    side = max(options.sizes_or((_SIDE,)))
    for library in list(_LIBRARIES)[: 1 if options.effort.sampled else None]:
        yield Job(_TABLE, f"arrays of {library}", partial(_measure, options, library, side))
