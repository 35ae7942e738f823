"""Multi-coil MRI with total variation, beside SigPy."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ...models.restore import restore
from ...operators import Diagonal, FourierSampling
from ...regularizers import TV
from .. import catalogue
from ..optional import installed
from ..paths import NUMPY
from ..plan import ITERATIONS, TIME, Findings, Options
from ..quality import relative_error
from ..records import Column, NotMeasured, Row, Table
from ..timer import Rival

_TARGET, _WEIGHT, _LONG, _BRIEF = 0.01, 0.01, 1500, 200

TABLE = Table(
    "real-coils",
    "Multi-coil MRI",
    f"Each side runs until it is within {_TARGET:.0%} of its own result after {_LONG:,} "
    f"iterations ({_BRIEF} in a quick run), where a coil sees. The penalty is SigPy's: the ℓ1 norm "
    f"of the differences' moduli, at {_WEIGHT} of the zero-filled image's peak. SigPy's "
    "differences wrap around, and its time includes the power iteration with which it starts.",
    (
        Column("scan", "scan", "text"),
        Column("method", "method", "text"),
        ITERATIONS,
        TIME,
        Column("speed_up", "our speed-up", "ratio"),
    ),
)
_NO_SIGPY = NotMeasured("sigpy is not installed")


def read_scan(file: Path) -> tuple[np.ndarray, np.ndarray]:
    with np.load(file, allow_pickle=False) as arrays:
        kspace, maps = (np.asarray(arrays[name], np.complex64) for name in ("kspace", "maps"))
    if kspace.shape != maps.shape or kspace.ndim < 3 or not kspace.any():
        raise ValueError(f"{file} needs kspace and maps of one shape, with the coils first")
    return kspace, maps


def _simulated(options: Options) -> tuple[np.ndarray, np.ndarray]:
    y = catalogue.coil_samples(options.photograph.square(options.picture_size)).scene.y
    return np.fft.fftshift(y, (1, 2)), np.fft.fftshift(catalogue.coil_maps(y.shape[1]), (1, 2))


def _fewest(each_iterate: Callable[[int, Callable[..., None]], Any], count: int, seen: Any) -> int:
    """`each_iterate` runs so many iterations, and shows each image to a function."""
    early: list[np.ndarray] = []
    end = each_iterate(
        count, lambda x: early.append(x()[seen]) if len(early) < count // 3 else None
    )
    errors = (relative_error(x, end[seen]) for x in early)
    return next((k for k, error in enumerate(errors, 1) if error <= _TARGET), 0)


def compare(options: Options, name: str, file: Path | None) -> Findings:
    """The file's k-space is centred, and zero where it was not sampled."""
    centred, maps = read_scan(file) if file else _simulated(options)
    y, shifted = (np.fft.ifftshift(one, range(1, maps.ndim)) for one in (centred, maps))
    operator = FourierSampling(y.any(axis=0)) @ Diagonal(shifted)
    weight = _WEIGHT * float(np.abs(operator.adjoint(y)).max())
    solve = options.path.bind(restore, y, weight, operator=operator, regularizer=TV(1), tol=0)

    def ours(count: int, show: Callable[..., None] | None = None) -> np.ndarray:
        callback = show and (lambda progress: show(lambda: to_host(progress.x)))
        return to_host(solve(max_iter=count, callback=callback).x)

    def theirs(count: int, show: Callable[..., None] = lambda _: None) -> Any:
        app = mri.app.TotalVariationRecon(centred, maps, weight, max_iter=count, show_pbar=False)
        while not app.alg.done():
            app.alg.update()
            show(lambda: app.x)
        return app.x

    with warnings.catch_warnings(action="ignore"):  # it looks for CuPy's optional libraries
        mri = installed("sigpy.mri")
    long = _BRIEF if options.effort.sampled else _LONG
    counts = {"ours": _fewest(ours, long, shifted.any(axis=0))}
    counts |= {"SigPy": _fewest(theirs, long, maps.any(axis=0))} if mri else {}
    runs = {"ours": (ours, options.path.wait), "SigPy": (theirs, NUMPY.wait)}
    timings = options.race(
        {m: Rival(partial(runs[m][0], n), runs[m][1], lambda: None) for m, n in counts.items() if n}
    )
    for method in runs:
        row: Row = {"scan": name, "method": method}
        if method not in timings:
            late = NotMeasured(f"it is not that close in {long // 3} iterations")
            yield row | {"time": late if method in counts else _NO_SIGPY}
            continue
        row |= {"iterations": counts[method], "time": timings[method].seconds()}
        is_a_race = method != "ours" and "ours" in timings
        yield row | {
            "speed_up": timings["ours"].times_faster_than(timings[method]) if is_a_race else None
        }
